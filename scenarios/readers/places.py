"""What tables of tracks and of sites share: columns of positions, and the `columns` key."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.readers.accounting import listed
from scenarios.readers.header import bare_key
from scenarios.readers.table import Column, Setting, Table, as_key

Naming = Mapping[str, str] | Sequence[str] | None
"""{our name: their header}, or the name of each column of a file that has no header."""

_METRES = (-1e7, 1e7)
_OF = "(?:gps|gnss|site|cell|antenna|ant|position|pos|location|wgs84)?"
_FORM = "(?:wgs84|dd|dec|decimal)?"
X = Column(
    "x_m",
    aliases=("x", "pos_x", "east", "easting", "vehicle_x"),
    required=False,
    limits=_METRES,
    spellings="(?:posepos(?:eposition|ition)|position|location|loc|local|utm)x|x(?:pos|position|coord|coordinate)",
)
Y = Column(
    "y_m",
    aliases=("y", "pos_y", "north", "northing", "vehicle_y"),
    required=False,
    limits=_METRES,
    spellings=X.spellings.replace("x", "y"),
)
LAT = Column(
    "lat",
    aliases=("latitude", "lat_deg", "latitude_deg", "OSD.latitude"),
    required=False,
    limits=(-90, 90),
    spellings=f"{_OF}lat(?:itude)?{_FORM}",
)
LON = Column(
    "lon",
    aliases=("longitude", "lng", "long", "lon_deg", "longitude_deg", "OSD.longitude"),
    required=False,
    limits=(-180, 180),
    spellings=f"{_OF}(?:lon|lng|long|longitude){_FORM}",
)

HINT = (
    'Name yours with columns = { lat = "THEIRS", lon = "THEIRS" }, or list them all for a file without '
    'a header, like columns = ["time_s", "x_m", "y_m"].'
)


def hint(table: Table) -> str:
    """How to name columns, in a scenario or on the command line."""
    return HINT if table.setting is as_key else f"Name yours with {table.setting({'lat': 'THEIRS', 'lon': 'THEIRS'})}."


def open_named(path: Path, columns: Sequence[Column], naming: Naming, setting: Setting = as_key) -> Table:
    """A table, with the user's `columns` key applied."""
    if not all(isinstance(name, str) for name in (naming.values() if isinstance(naming, Mapping) else naming or ())):
        raise InputError(f"{path}: the names in `columns` should be text, in quotes.")
    if naming is None or isinstance(naming, Mapping):
        return Table(path, columns, naming, setting=setting)
    return Table(path, columns, header=naming)


def position_columns(table: Table, rows: pd.DataFrame) -> list[str]:
    """The east and north columns. Degrees come first, since a log's metres have an origin of their own."""
    for pair in (["lon", "lat"], ["x_m", "y_m"]):
        if all(name in rows for name in pair):
            return pair
    unused = f"Not used: {listed(table.unused)}. " if table.unused else ""
    raise InputError(f"{table.path}: it needs the columns x_m and y_m, or lat and lon. {unused}{hint(table)}")


def is_ours(name: str, table: Table) -> bool:
    """Whether the header or the user gave a column netsim's own name, and with it netsim's convention."""
    return table.headers[name].lower() == name or name in table.mapping


def doubt_radians(table: Table, rows: pd.DataFrame, name: str, *, wide: bool = False) -> None:
    """Note angles without a unit that all lie within one turn in radians, and are not round as degrees are.

    Angles that should span a `wide` range are doubted under a header that says degrees too, unless the user named it.
    """
    if name not in rows or (table.units.get(name) and (name in table.mapping or not wide)):
        return
    angles = rows[name].dropna()
    if 1 < angles.abs().max() <= 2 * np.pi + 0.01 and (angles % 0.5 != 0).any():
        table.notes.append(
            f"{table.headers[name]!r} is taken as degrees, though it looks like radians. "
            f"Say which with {table.with_unit(name, 'rad')} or [deg]."
        )


def is_z(header: str) -> bool:
    """Whether a column of heights is the frame's own z, such as `z_m` or `pos_z`, and no height above the ground."""
    return bool(re.fullmatch("(?:pos|position|loc|location|coord|local)?z(?:pos|coord)?m?", bare_key(header)))
