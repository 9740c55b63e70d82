"""What tables of tracks and of sites share: columns of positions, and the `columns` key."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from scenarios.errors import InputError
from scenarios.readers.table import Column, read_table

Naming = Mapping[str, str] | Sequence[str] | None
"""{our name: their header}, or the name of each column of a file that has no header."""

X = Column("x_m", aliases=("x", "pos_x", "east", "easting", "vehicle_x"), required=False, limits=(-1e7, 1e7))
Y = Column("y_m", aliases=("y", "pos_y", "north", "northing", "vehicle_y"), required=False, limits=(-1e7, 1e7))
LAT = Column("lat", aliases=("latitude", "lat_deg", "latitude_deg", "OSD.latitude"), required=False, limits=(-90, 90))
LON = Column(
    "lon",
    aliases=("longitude", "lng", "long", "lon_deg", "longitude_deg", "OSD.longitude"),
    required=False,
    limits=(-180, 180),
)

_HINT = (
    'Name yours with columns = { lat = "THEIRS", lon = "THEIRS" }, or list them all for a file without '
    'a header, like columns = ["time_s", "x_m", "y_m"].'
)


def read_named(path: Path, columns: Sequence[Column], naming: Naming) -> pd.DataFrame:
    """A table, with the user's `columns` key applied."""
    if not all(isinstance(name, str) for name in (naming.values() if isinstance(naming, Mapping) else naming or ())):
        raise InputError(f"{path}: the names in `columns` should be text, in quotes.")
    if naming is None or isinstance(naming, Mapping):
        return read_table(path, columns, naming, hint=_HINT)
    return read_table(path, columns, header=naming, hint=_HINT)


def position_columns(path: Path, table: pd.DataFrame) -> list[str]:
    """The east and north columns. Degrees come first, since a log's metres have an origin of their own."""
    for pair in (["lon", "lat"], ["x_m", "y_m"]):
        if all(name in table for name in pair):
            return pair
    raise InputError(f"{path}: it needs the columns x_m and y_m, or lat and lon. {_HINT}")


def is_ours(name: str, headers: Mapping[str, str], naming: Naming) -> bool:
    """Whether the header or the user gave a column netsim's own name, and with it netsim's convention."""
    return headers[name].lower() == name or name in (naming or ())
