"""Tracks in a table: a drone's log, a phone's, or netsim's own tracks.csv."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.readers.geo import from_compass
from scenarios.readers.places import LAT, LON, X, Y, is_ours, position_columns, read_named
from scenarios.readers.table import Column
from scenarios.readers.tracks.fcd import refuse_if_like_degrees
from scenarios.readers.tracks.samples import MAX_VEHICLES, Recording, Samples
from scenarios.schema.files import Trace


def _optional(name: str, *aliases: str) -> Column:
    return Column(name, aliases=aliases, required=False, gaps=True)


_TIMES = ("time", "timestamp", "CUSTOM.updateTime", "datetime", "time_ms", "timestep_time", "t", "utc", "date")
_NAMES = ("node", "vehicle_id", "vehicle", "ue", "track", "track_id", "name")
_COLUMNS = (
    Column("time_s", "time", _TIMES, required=False, gaps=True),
    Column("id", "text", _NAMES, required=False),
    *(replace(column, gaps=True) for column in (X, Y, LAT, LON)),
    _optional("z_m", "z", "height_m", "height", "OSD.height", "height_above_takeoff", "relative_alt", "agl"),
    _optional("elevation_m", "altitude_m", "alt_m", "altitude", "alt", "elevation", "ele", "OSD.altitude"),
    _optional("heading_deg", "heading", "yaw", "yaw_deg"),
    _optional("compass_deg", "compass", "compass_heading", "OSD.yaw", "course", "bearing", "vehicle_angle"),
)


def read_log(trace: Trace) -> Recording:
    """A row is a sample. Those without a position, or with the 0, 0 before a first fix, are left out."""
    path = Path(trace.file)
    table = read_named(path, _COLUMNS, trace.columns)
    headers = table.attrs["headers"]
    pair = position_columns(path, table)
    geographic = pair[0] == "lon" or trace.coordinates == "degrees"
    notes = []
    if "time_s" not in table and trace.speed_kmph is None:
        raise InputError(
            f"{path}: there is no column 'time_s'. Name yours with columns = {{ time_s = \"THEIRS\" }}, "
            "or give speed_kmph to travel through the points."
        )
    table["time_s"] = table.get("time_s", np.nan)
    placed = table[pair].notna().all(axis=1) & ~(geographic & (table[pair] == 0).all(axis=1))
    if not placed.any():
        raise InputError(f"{path}: no row has a position.")
    if not placed.all():
        notes.append(f"{(~placed).sum()} rows without a position are left out (line {table.index[~placed][0]} first).")
    table = table[placed]
    if not geographic and not trace.coordinates and headers["x_m"].lower() != "x_m":
        refuse_if_like_degrees(path, table[pair].to_numpy())

    if "compass_deg" in table:
        table["heading_deg"] = from_compass(table["compass_deg"])
    elif "heading_deg" in table and not is_ours("heading_deg", headers, trace.columns):
        if geographic:
            table["heading_deg"] = from_compass(table["heading_deg"])
        else:
            del table["heading_deg"]
            notes.append(
                f"Vehicles face the way they move, since {headers['heading_deg']!r} may count "
                "from north or from east. "
                "Say which by naming it compass_deg or heading_deg in `columns`."
            )
    if "z_m" in table and not table["z_m"].fillna(0).any():
        del table["z_m"]
    if "id" in table and len(table) > 2 and table["id"].is_unique and table["time_s"].is_unique:
        del table["id"]
        notes.append(f"{headers['id']!r} differs in every row, so it is taken to number one vehicle's samples.")
    if "id" not in table:
        table["id"] = path.stem
    if table["id"].nunique() > MAX_VEHICLES:
        raise InputError(f"{path}: {headers['id']!r} names more than the limit of {MAX_VEHICLES:,} vehicles.")

    spellings = table["id"].drop_duplicates()
    folded = spellings.str.normalize("NFKC").str.casefold().str.rstrip(".")
    if folded.duplicated().any():
        alike = spellings[folded == folded[folded.duplicated()].iloc[0]]
        notes.append(f"{alike.iloc[0]!r} and {alike.iloc[1]!r} are spelled differently, so they are two vehicles.")

    def values(rows: pd.DataFrame, name: str) -> np.ndarray | None:
        return rows[name].to_numpy() if name in rows and rows[name].notna().any() else None

    vehicles = {
        str(name): Samples(
            rows["time_s"].to_numpy(),
            rows[pair].to_numpy(),
            height_m=values(rows, "z_m"),
            elevation_m=values(rows, "elevation_m"),
            heading_deg=values(rows, "heading_deg"),
        )
        for name, rows in table.groupby("id", sort=False)
    }
    return Recording(vehicles, geographic, float(table["time_s"].min()), notes=notes)
