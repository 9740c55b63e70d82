"""A table of gNB sites."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.errors import InputError
from scenarios.readers.geo import from_compass, origin_at, to_local
from scenarios.readers.places import LAT, LON, Naming, X, Y, is_ours, position_columns, read_named
from scenarios.readers.table import Column
from scenarios.readers.text import InputWarning
from scenarios.schema.files import Origin

MAX_SITES = 10_000


def _optional(name: str, limit: float, *aliases: str) -> Column:
    return Column(name, aliases=aliases, required=False, gaps=True, limits=(-limit, limit))


_COLUMNS = (
    Column("name", "text", ("gnb", "cell_name", "cell", "cell_id", "site_name", "site", "site_id", "id"), False, True),
    X,
    Y,
    LAT,
    LON,
    _optional("z_m", 1e5, "height_m", "z", "height", "antenna_height", "antenna_height_m", "agl"),
    _optional("bearing_deg", 720, "bearing"),
    _optional("compass_deg", 720, "compass", "azimuth", "azimuth_deg"),
    _optional("downtilt_deg", 90, "downtilt", "tilt", "tilt_deg", "mechanical_tilt", "mechanical_downtilt"),
    _optional("power_dbm", 300, "power", "tx_power", "tx_power_dbm"),
)


def read_sites(
    path: str | Path, origin: Origin | None, height_m: float | None = None, columns: Naming = None
) -> list[dict[str, Any]]:
    """The `[[gnb]]` keys of each row; an empty cell gives no key. `height_m` is for rows without a height."""
    path = Path(path)
    table = read_named(path, _COLUMNS, columns)
    headers = table.attrs["headers"]
    if len(table) > MAX_SITES:
        raise InputError(f"{path}: there are {len(table):,} sites, and the limit is {MAX_SITES:,}.")
    geographic = position_columns(path, table)[0] == "lon"
    if geographic:
        origin = origin or _first(path, table)
        table[["x_m", "y_m"]] = to_local(table["lat"], table["lon"], origin, path)
    if "compass_deg" in table:
        table["bearing_deg"] = from_compass(table["compass_deg"])
        if not geographic and not is_ours("compass_deg", headers, columns):
            warnings.warn(
                f"{path}: {headers['compass_deg']!r} is taken as clockwise from north. "
                "If it runs anticlockwise from east, call it bearing_deg.",
                InputWarning,
                stacklevel=2,
            )
    elif "bearing_deg" in table and geographic and not is_ours("bearing_deg", headers, columns):
        table["bearing_deg"] = from_compass(table["bearing_deg"])

    sites = []
    lines: dict[str, int] = {}
    for line, row in zip(table.index, table.to_dict("records"), strict=True):
        given = {name: value for name, value in row.items() if not pd.isna(value)}
        z_m = given.get("z_m", height_m)
        if z_m is None:
            raise InputError(f"{path}, line {line}: the site has no height. Give z_m, or height_m in [[gnb]].")
        if "name" in given and lines.setdefault(given["name"], line) != line:
            raise InputError(
                f"{path}, line {line}: line {lines[given['name']]} is also called {given['name']!r}. "
                "Give each sector a name of its own."
            )
        keys = {name: given[name] for name in ("name", "bearing_deg", "downtilt_deg", "power_dbm") if name in given}
        sites.append({**keys, "position_m": [given["x_m"], given["y_m"], z_m]})
    return sites


def sites_origin(path: str | Path, columns: Naming = None) -> Origin | None:
    """The first site of a table in latitude and longitude."""
    table = read_named(Path(path), _COLUMNS, columns)
    return _first(Path(path), table) if position_columns(Path(path), table)[0] == "lon" else None


def _first(path: Path, table: pd.DataFrame) -> Origin:
    return origin_at(table["lat"].iloc[0], table["lon"].iloc[0], path)
