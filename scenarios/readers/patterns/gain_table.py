"""Gains in a table: a row for each beam and direction, or a column for each beam, frequency or cut."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.readers import units
from scenarios.readers.accounting import Default, account, listed, unexplained
from scenarios.readers.header import bare_key, key
from scenarios.readers.patterns.grid import Patterns, nearest_frequency, on_grid
from scenarios.readers.patterns.quantities import GAINS, PAIRS, Quantity, quantity
from scenarios.readers.places import doubt_radians
from scenarios.readers.table import Column, Setting, Table, as_key

_TURN = (-360, 360)
_AXES = (
    Column(
        "azimuth_deg",
        "number",
        ("azimuth", "az", "az_deg", "phi", "phi_deg", "angle", "angle_deg", "azim"),
        False,
        limits=_TURN,
    ),
    Column("elevation_deg", "number", ("elevation", "el", "el_deg", "elev"), False, limits=_TURN),
    Column("zenith_deg", "number", ("zenith", "theta", "theta_deg"), False, limits=_TURN),
    Column("frequency_ghz", "number", ("frequency", "freq", "f"), False, limits=(0, 1e13)),
    Column("beam", "text", ("beam_id", "beam_index", "sector"), required=False),
)
_GAIN = Column("gain_dbi", aliases=("gain", "gain_db", "dbi"), required=False, gaps=True)
_SETTINGS = {"phi": ("azimuth_deg", "deg"), "theta": ("zenith_deg", "deg"), "freq": ("frequency_ghz", "ghz")}
_LEVEL = Default("elevation_deg", "the gain is the same at all elevations", "^el|tilt|pitch|vert|alpha|eps")
_ONE_BEAM = Default("beam", "it is one beam", "beam|port|sector|state|scan|steer|code")
_HIGHEST_DBI = 70


def read_gains(
    path: Path, columns: Mapping[str, str] | None, carrier_ghz: float | None, setting: Setting = as_key
) -> Patterns:
    table = Table(path, (*_AXES, _GAIN), columns, setting=setting)
    hint = f"Name yours with {setting({'azimuth_deg': 'THEIRS'})}. The other formats are MSI Planet, .ffd and .ffs."
    curves = _curves(table)
    wanted = [Column(f"{place}", required=False, gaps=True, place=place) for place in curves]
    rows = table.read([*_AXES, *wanted], hint)
    for name in ("azimuth_deg", "elevation_deg", "zenith_deg"):
        doubt_radians(table, rows, name, wide=name == "azimuth_deg")
    curves = _without_constants(table, rows, curves)
    samples = pd.concat(_samples(table, rows, place, curve) for place, curve in curves.items())
    samples, frequency_ghz = _at_one_frequency(table, samples, carrier_ghz)
    if "azimuth_deg" not in samples:
        raise InputError(f"{path}: there is no column 'azimuth_deg'. The header has: {listed(table.names)}. {hint}")
    defaults = [_LEVEL] * (not {"elevation_deg", "zenith_deg"} & set(samples)) + [_ONE_BEAM] * (
        samples["beam"].nunique() == 1 and "beam" not in rows
    )
    unused = [header for header in unexplained(table, "pol.*") if quantity(header).kind == "unknown"]
    if "elevation_deg" not in samples:
        samples["elevation_deg"] = 90 - samples["zenith_deg"] if "zenith_deg" in samples else 0.0
    samples = _totals(table, samples)
    account(table, defaults, unused)

    numbered = samples["beam"].str.fullmatch(r"\d{1,9}").all() and "beam" in rows
    beam, names = pd.factorize(samples["beam"].astype(int) if numbered else samples["beam"], sort=numbered)
    azimuth, elevation, gain = (samples[name].to_numpy(float) for name in ("azimuth_deg", "elevation_deg", "gain_dbi"))
    patterns = on_grid(path, azimuth, elevation, beam, gain, list(names))
    _check_levels(table, patterns, curves)
    if len(patterns.azimuth_deg) <= 4 < len(patterns.elevation_deg):
        at = ", ".join(f"{angle:g}°" for angle in patterns.azimuth_deg)
        table.notes.append(f"It has cuts at azimuths of {at} alone, and gains between them are interpolated.")
    return replace(patterns, frequency_ghz=frequency_ghz, notes=table.notes)


def _curves(table: Table) -> dict[int, Quantity]:
    """The columns of gains by their place: the user's, or else the best kind of gain, or else a beam in each."""
    axes = table.find(_AXES)
    found = {place: quantity(name) for place, name in enumerate(table.names) if name and place not in axes.values()}
    if theirs := table.mapping.get("gain_dbi"):
        return _named(table, theirs, found)
    for kind in GAINS:
        totals = {place: curve for place, curve in found.items() if curve.kind == kind and not curve.part}
        if totals:
            return _best_form(table, totals)
    if parts := {place: curve for place, curve in found.items() if curve.kind in GAINS}:
        best = next(kind for kind in GAINS if any(curve.kind == kind for curve in parts.values()))
        return _best_form(table, {place: curve for place, curve in parts.items() if curve.kind == best})
    beams = {place: curve for place, curve in found.items() if curve.kind == "unknown"}
    headers = [table.names[place] for place in beams]
    cuts = {"horizontal", "vertical"} <= set(map(bare_key, headers)) or {"eplane", "hplane"} <= set(
        map(bare_key, headers)
    )
    if fields := [table.names[place] for place, curve in found.items() if curve.kind == "field"]:
        raise InputError(
            f"{table.path}: {listed(fields[:1])} is a field or a power, not a gain. Export the gain instead."
        )
    if not beams or "beam" in axes or cuts:
        raise InputError(
            f"{table.path}: it needs a column 'gain_dbi', or one for each beam. The header has: {listed(table.names)}. "
            f"Name yours with {table.setting({'gain_dbi': 'THEIRS'})}."
        )
    return beams


def _named(table: Table, theirs: str, found: dict[int, Quantity]) -> dict[int, Quantity]:
    """The columns that the user means, with or without their units and HFSS's settings."""
    name, unit = units.split_unit(theirs)
    if not (theirs.endswith(("]", ")")) and units.measures(unit, "dbi")):
        name, unit = theirs, ""

    def forms(header: str) -> tuple[str, ...]:
        return key(header), bare_key(header), key(header.partition("[")[0])

    exact = [place for place in found if key(table.names[place]) == key(theirs)]
    places = exact or [place for place in found if key(name) in forms(table.names[place])]
    if not places:
        raise InputError(f"{table.path}: there is no column {theirs!r}. The header has: {listed(table.names)}.")
    if found[places[0]].kind == "field" and not unit:
        raise InputError(f"{table.path}: {theirs!r} is a field or a power, not a gain. Export the gain instead.")
    return {
        place: replace(found[place], kind="gain", part="", unit=units.word(unit) or found[place].unit)
        for place in places
    }


def _best_form(table: Table, curves: dict[int, Quantity]) -> dict[int, Quantity]:
    """One column for each curve, where it is there both as a ratio and in dB, or also normalised."""
    best: dict[tuple, int] = {}
    for place, curve in sorted(curves.items(), key=lambda item: (item[1].normalised, item[1].unit == "linear")):
        rival = best.setdefault((curve.part, *curve.settings.items()), place)
        if rival != place and (curves[rival].unit, curves[rival].normalised) == (curve.unit, curve.normalised):
            raise InputError(
                f"{table.path}: {table.names[rival]!r} and {table.names[place]!r} could each be the gain. Choose with "
                f"{table.setting({'gain_dbi': table.names[rival]})}, or call them beam_1, beam_2 if they are beams."
            )
    first = next(iter(curves.values()))
    if first.kind == "directivity":
        table.notes.append("Its directivity is taken as the gain, which leaves out the antenna's losses.")
    if len(parts := {curve.part for curve in curves.values()}) > 2:
        pair = next((pair for pair in PAIRS if pair <= parts), {first.part})
        return {place: curves[place] for place in sorted(best.values()) if curves[place].part in pair}
    if first.part and parts not in PAIRS:
        table.notes.append(f"Only one polarisation is counted, {table.names[next(iter(curves))]!r}.")
        return {place: curves[place] for place in sorted(best.values()) if curves[place].part == first.part}
    return {place: curves[place] for place in sorted(best.values())}


def _without_constants(table: Table, rows: pd.DataFrame, curves: dict[int, Quantity]) -> dict[int, Quantity]:
    """Of columns taken as a beam each, those that depend on the direction. A swept setting does not."""
    if any(curve.kind != "unknown" for curve in curves.values()):
        return curves
    varying = {place: curve for place, curve in curves.items() if rows[f"{place}"].nunique() > 1} or curves
    if constant := [table.names[place] for place in curves if place not in varying]:
        table.notes.append(f"Left out as no beams, being the same in every direction: {listed(constant)}.")
    headers = [table.names[place] for place in varying]
    is_grid = all(re.fullmatch(r"[+-]?[\d.]+", header) for header in headers) and any(
        "-" in header for header in headers
    )
    if is_grid or not all(
        re.search(r"beam|gain|dbi|sector|port|ssb|^\D{0,2}\d+$", header.lower()) for header in headers
    ):
        table.notes.append(
            f"Each of these is taken as a beam, in dBi unless it names a unit: {listed(headers)}. "
            f"If only one is a gain, say so like {table.setting({'gain_dbi': headers[-1]})}."
        )
    return varying


def _samples(table: Table, rows: pd.DataFrame, place: int, curve: Quantity) -> pd.DataFrame:
    """One column's gains with their directions, beam and frequency, from the rows or from its header."""
    header, samples = table.names[place], rows[[axis.name for axis in _AXES if axis.name in rows]]
    label = [header] if curve.kind == "unknown" and not curve.settings else []
    for name, text in curve.settings.items():
        ours, unit = _SETTINGS.get(name, ("", ""))
        if not ours:
            label.append(f"{name}={text}")
        elif (value := re.fullmatch(r"([+-]?[\d.]+(?:e[+-]?\d+)?)\s*(\w*)", text.replace(",", "."))) and value[1].count(
            "."
        ) < 2:
            samples = samples.assign(**{ours: float(value[1]) * (units.scale(value[2], unit) or 1)})
        else:
            raise InputError(f"{table.path}: in the header {header!r}, {text!r} should be a number and its unit.")
    beam = samples["beam"] + "".join(f" {part}" for part in label) if "beam" in samples else " ".join(label)
    return samples.assign(beam=beam, part=curve.part, gain_dbi=_in_dbi(table, rows[f"{place}"], header, curve))


def _in_dbi(table: Table, values: pd.Series, header: str, curve: Quantity) -> pd.Series:
    unit, cure = curve.unit, table.setting({"gain_dbi": f"{header} [linear]"})
    if unit == "linear" and values.min() < 0:
        unit = "db"
        table.notes.append(f"{header!r} is taken as dBi, since a ratio of powers is never negative.")
    elif unit and not units.measures(unit, "dbi"):
        table.notes.append(f"{header!r} is taken as dBi, though it says {unit!r}.")
    gains = units.convert(values, unit, "dbi")
    if (absurd := gains > _HIGHEST_DBI).any():
        raise InputError(
            f"{table.path}, line {absurd.idxmax()}, column {header!r}: no antenna has {gains[absurd].iloc[0]:g} dBi. "
            + ("" if unit == "linear" else f"Is it a ratio of powers? Say so with {cure}.")
        )
    return gains.clip(lower=-400)  # solvers write -999 or less for a null


def _at_one_frequency(
    table: Table, samples: pd.DataFrame, carrier_ghz: float | None
) -> tuple[pd.DataFrame, float | None]:
    if "frequency_ghz" not in samples:
        return samples, None
    frequency = samples["frequency_ghz"]
    if "frequency_ghz" in table.headers and not table.units["frequency_ghz"]:
        frequency = frequency / (1e9 if frequency.max() > 1e7 else 1e3 if frequency.max() > 450 else 1)
    chosen = nearest_frequency(Path(table.path), frequency.dropna().to_numpy(), carrier_ghz)
    kept = samples[(frequency.isna() | (frequency == chosen)).to_numpy()]
    if lost := samples["beam"].nunique() - kept["beam"].nunique():
        table.notes.append(f"{lost} beams have no gains at {chosen:g} GHz, and are left out.")
    return kept, chosen


def _totals(table: Table, samples: pd.DataFrame) -> pd.DataFrame:
    """A row for each beam and direction, with the powers of two polarisations added."""
    where = ["beam", "azimuth_deg", "elevation_deg"]
    if (again := samples.duplicated([*where, "part"])).any():
        swept = [header for header in table.unused if quantity(header).kind in ("unknown", "other")]
        advice = (
            f" Not used: {listed(swept)}. Name the one that tells beams apart like {table.setting({'beam': swept[0]})}."
            if swept
            else ""
        )
        raise InputError(
            f"{table.path}, line {samples.index[again][0]}: this beam and direction came before. "
            f"Keep one polarisation, and tell beams apart in a column 'beam'.{advice}"
        )
    if samples["part"].nunique() == 1:
        return samples
    power = samples.assign(power=10 ** (samples["gain_dbi"] / 10)).groupby(where, sort=False)["power"].sum(min_count=1)
    return (10 * np.log10(power)).rename("gain_dbi").reset_index()


def _check_levels(table: Table, patterns: Patterns, curves: dict[int, Quantity]) -> None:
    """Doubt gains that look normalised, and ratios that were taken for decibels."""
    (place, curve), gains = next(iter(curves.items())), patterns.gain_dbi
    header, low, high = table.names[place], gains.min(), gains.max()
    if curve.normalised or (curve.unit != "dbi" and abs(high) < 1e-6 and low < -3):
        table.notes.append(f"{header!r} seems normalised, so the antenna has only {high:.1f} dBi. Add its peak gain.")
    in_doubt = not curve.unit or (curve.unit != "linear" and high <= 1 and "gain_dbi" not in table.mapping)
    if not in_doubt or low < 0 or high < 4 * low or high == 0:
        return
    cure = f"Say which with {table.setting({'gain_dbi': f'{header} [linear]'})} or [dBi]"
    cure = cure if len(curves) == 1 else "End the headers with [linear] or [dBi]"
    if np.ptp(patterns.elevation_deg) >= 170 and np.ptp(patterns.azimuth_deg) >= 270 and high > 1:
        raise InputError(
            f"{table.path}, column {header!r}: no antenna has over 0 dBi in every direction, so this is "
            f"likely a ratio of powers. {cure}."
        )
    table.notes.append(f"{header!r} is taken as dBi, though it is never negative, as a ratio of powers is not. {cure}.")
