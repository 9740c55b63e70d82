"""Logs of measurement records and geo-tagged drive tests, with a row for each reported beam."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.errors import InputError, first_few, suggest
from scenarios.readers.accounting import Default, account, alike_names, unexplained, warn
from scenarios.readers.pace import check_clock, legs, rough_metres
from scenarios.readers.table import Column, Table, as_options

RSRP_RANGE_DBM = (-160.0, 0.0)
"""Loggers write values outside this, such as -200, 0 or 2147483647, when they have no measurement."""

_NEAR_ZERO_DB = 5.0
"""No real RSRP is so near 0 dBm. Levels this near on both sides of it are on another scale."""

_TRACKS = ("track_id", "drive", "drive_id", "trip", "trip_id", "session", "session_id", "ue", "ue_id", "imsi")
_TIMES = ("time", "timestamp", "datetime", "time_ms", "timestamp_ms", "utc", "t")
# Global identities come first: a local cell number or a PCI is used again elsewhere in the network.
_CELLS = ("rawcellid", "nci", "eci", "cgi", "ecgi", "cell_identity", "cell_id", "ci", "cid", "gnb", "pci")
_BEAMS = ("beam_index", "beam_id", "beam_idx", "ssb", "ssb_index", "ssb_idx", "ssb_id", "ssbri")
_LEVELS = ("rsrp", "ss_rsrp", "ss_rsrp_dbm", "l1_rsrp", "ssb_rsrp", "nr_rsrp", "lte_rsrp", "level", "signal")
_MEASURED = (
    Column("track", "text", _TRACKS, required=False),
    Column("time_s", "time", _TIMES, required=False),
    Column(
        "cell",
        "text",
        _CELLS,
        required=False,
        gaps=True,
        spellings="(?:nr|lte|serving)(?:pci|cell(?:id)?)|physicalcellid",
    ),
    Column("beam", "text", _BEAMS, required=False, gaps=True),
    Column("rsrp_dbm", "number", _LEVELS, gaps=True),
)
_PLACES = (
    Column("x_m", aliases=("x", "east_m", "east", "easting"), required=False, gaps=True, limits=(-1e8, 1e8)),
    Column("y_m", aliases=("y", "north_m", "north", "northing"), required=False, gaps=True, limits=(-1e8, 1e8)),
    Column("lat", aliases=("latitude", "lat_deg", "gps_lat"), required=False, gaps=True, limits=(-90, 90)),
    Column(
        "lon", aliases=("longitude", "lon_deg", "lng", "long", "gps_lon"), required=False, gaps=True, limits=(-180, 180)
    ),
)
_RECEIVER = (
    Column("ue_beam", "text", ("ue_beam_index", "ue_beam_id"), required=False, gaps=True),
    Column("best_snr_db", required=False, gaps=True, limits=(-100, 200)),
)
_HINT = "Name yours with --column NAME=THEIRS."
METRES, DEGREES = ("x_m", "y_m"), ("lat", "lon")
ONLY_CELL = "(unnamed)"
"""The cell of a log that names none."""
_IDLE = (
    "(?:ss|nr|lte|nrx)?(?:rsrq|si?nr|rssi|cqi)|nrxrsrp|speed|alt(?:itude)?|height|z|heading|bearing|accuracy|operator.*|"
    "network.*|.*bitrate|.*throughput|ping.*|state|.*hex|band|.*arfcn|freq.*|mcc|mnc|[lt]ac|x|y|lat|lon|"
    "cellid|p?ci|cid|gnb"
)
_DEFAULTS = (
    Default("time_s", "the rows are taken to be in order", "time|zeit|date|clock|epoch|sec|^ts$"),
    Default("cell", "all rows are of one cell", "cell|zell|pci|site|sector|nb|bs|station"),
    Default("track", "the file is one track", "track|drive|trip|route|run|ue|user|dev|imei|veh|phone|(?<!cell)id$"),
    Default("beam", "beams are not told apart", "beam|ssb|strahl"),
)


def read_records(
    path: str | Path, mapping: Mapping[str, str], *, training: bool, interval_s: float | None = None
) -> pd.DataFrame:
    """A log's rows: `track, time_s, cell, beam, rsrp_dbm`, and any of `METRES` and `DEGREES` that it has.

    It may also have the UE's receive beam `ue_beam`, and the SNR `best_snr_db` of the best pair of beams.
    What is missing is NaN. A file without tracks is one track, named after it, and one without cells has
    `ONLY_CELL`. Without times, rows are `interval_s` apart. A name in `mapping` that
    starts with `train.` or `records.` applies to that kind of file alone.
    """
    kind = "train" if training else "records"
    mapping, columns = _for_kind(mapping, kind), [*_MEASURED, *_PLACES, *_RECEIVER]
    source = Table(path, columns, mapping, setting=partial(_advice, kind))
    if not training:  # positions are optional here, whatever they are called
        absent = {column.name for column in _PLACES} - source.find(_PLACES).keys()
        source.mapping = {name: theirs for name, theirs in mapping.items() if name not in absent}
    table = source.read(columns, _HINT)
    if training and not any(set(pair) <= set(table) for pair in (METRES, DEGREES)):
        raise InputError(f"{path}: training data needs the columns x_m and y_m, or lat and lon. {_HINT}")
    _drop_missing_fixes(table)

    table["rsrp_dbm"] = _levels(source, table["rsrp_dbm"].dropna())
    account(source, [default for default in _DEFAULTS if default.name not in table], unexplained(source, _IDLE))
    if "track" not in table:
        table["track"] = Path(path).stem
    if "cell" not in table:
        table["cell"] = ONLY_CELL
    _set_times(source, table, interval_s)
    warn(path, source.notes + alike_names(table["track"], "tracks") + alike_names(table["cell"], "cells"))
    for name in ("cell", "beam"):
        table[name] = identity(table[name]) if name in table else pd.Series(index=table.index, dtype="str")
    if "ue_beam" in table:
        table["ue_beam"] = identity(table["ue_beam"])
    return table


def read_places(path: str | Path, mapping: Mapping[str, str]) -> pd.DataFrame:
    """The true positions of a log: `time_s`, and any of `track`, `METRES` and `DEGREES` that the file has."""
    columns = [_MEASURED[0], replace(_MEASURED[1], required=True), *_PLACES]
    mapping, names = _for_kind(mapping, "truth"), {column.name for column in columns}
    source = Table(
        path,
        columns,
        {name: theirs for name, theirs in mapping.items() if name in names},
        setting=partial(_advice, "truth"),
    )
    table = source.read(columns, _HINT)
    _drop_missing_fixes(table)
    warn(path, source.notes)
    return table


def _advice(kind: str, mapping: Mapping[str, str]) -> str:
    """A unit is advised for one kind of file alone, since it would rescale the others without an error."""
    has_unit = any(theirs.endswith("]") for theirs in mapping.values())
    return as_options(mapping, f"{kind}." * has_unit)


def _levels(source: Table, given: pd.Series) -> pd.Series:
    """Those that are measurements. Placeholders are counted, and real levels of 0 or more are refused."""
    header, (low, high) = source.headers["rsrp_dbm"], RSRP_RANGE_DBM
    if (given.between(1, 127) | given.between(0, 1, inclusive="neither")).sum() > len(given) / 2:
        line = given.index[given > 0][0]
        raise InputError(
            f"{source.path}, line {line}, column {header!r}: {given[line]:g} is not an RSRP in dBm, "
            f"which is between {low:g} and {high:g}. Convert reported indices or watts to dBm."
        )
    valid = given.between(low, high, inclusive="left")
    if (given[valid] >= -_NEAR_ZERO_DB).any() and given.between(high, _NEAR_ZERO_DB).any():
        raise InputError(
            f"{source.path}, column {header!r}: {(given >= high).sum():,} of {len(given):,} levels are 0 or more. They "
            "look like the strongest measurements, but would count as missing. If the levels are relative, "
            f"subtract one constant from those of every log, so that they lie between {low:g} and {high:g}."
        )
    if not valid.all():
        values = first_few([f"{value:.10g}" for value in given[~valid].value_counts().index], 4)
        source.notes.append(
            f"{(~valid).sum():,} of {len(given):,} levels count as missing, being under {low:g} or from 0 up: {values}."
        )
    return given[valid]


def _drop_missing_fixes(table: pd.DataFrame) -> None:
    """Until it has a fix, a GPS gives 0°, 0°."""
    if set(DEGREES) <= set(table):
        table.loc[(table["lat"] == 0) & (table["lon"] == 0), list(DEGREES)] = float("nan")


def _set_times(source: Table, table: pd.DataFrame, interval_s: float | None) -> None:
    if "time_s" not in table:
        table["time_s"] = table.groupby("track").cumcount() * (interval_s or 1.0)
        if interval_s is None:
            source.notes.append(
                "Without times, each row is a record 1 s after the one before; --interval-s changes that."
            )
        return
    geographic = set(DEGREES) <= set(table)
    pair = ["lon", "lat"] if geographic else list(METRES)
    place_m = rough_metres(table, pair, geographic) if set(pair) <= set(table) else pd.Series(np.nan, table.index)
    step_s, step_m = legs(table["time_s"], place_m, table["track"])
    check_clock(source, table["time_s"], step_s, step_m)
    if not source.units["time_s"] and (step_s > 0).any() and (usual_s := np.median(step_s[step_s > 0])) >= 100:
        cure = source.with_unit("time_s", "ms")
        source.notes.append(
            f"Records are usually {usual_s:,.0f} s apart. If those are milliseconds, say so with {cure}."
        )


def _for_kind(mapping: Mapping[str, str], kind: str) -> dict[str, str]:
    names = [column.name for column in (*_MEASURED, *_PLACES, *_RECEIVER)]
    chosen = {}
    for key in sorted(mapping, key=lambda key: "." in key):
        prefix, _, name = key.rpartition(".")
        if prefix not in ("", "train", "records", "truth") or name not in names:
            raise InputError(f"--column: '{key}' is not a column that can be named. {suggest(name, names)}")
        if prefix in ("", kind):
            chosen[name] = mapping[key]
    return chosen


def identity(names: pd.Series) -> pd.Series:
    """7000, 07000, 7,000 and 7000.0 are one name, as spreadsheets rewrite them. -1 and 2³¹ - 1 mean none."""
    grouped = names.str.fullmatch(r"[1-9]\d{0,2}(?:(?:[, ]\d{3})+|(?:\.\d{3}){2,})", na=False)
    plain = names.mask(grouped, names.str.replace(r"\D", "", regex=True))
    plain = plain.str.replace(r"^0*(\d+)(?:[.,]0+)?$", r"\1", regex=True)
    return plain.mask(plain.isin(["-1", "-1.0", str(2**31 - 1), str(2**63 - 1)]))
