"""A table of gNB sites."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.errors import InputError
from scenarios.readers.accounting import Default, account, alike_names, listed, unexplained, warn
from scenarios.readers.geo import from_compass, origin_at, to_local
from scenarios.readers.header import bare_key
from scenarios.readers.places import (
    LAT,
    LON,
    Naming,
    X,
    Y,
    doubt_radians,
    hint,
    is_ours,
    is_z,
    open_named,
    position_columns,
)
from scenarios.readers.table import Column, Setting, Table, as_key
from scenarios.schema.files import Origin
from scenarios.schema.nodes import Gnb

MAX_SITES = 10_000


def _optional(name: str, limit: float, *aliases: str, spellings: str = "") -> Column:
    return Column(name, aliases=aliases, required=False, gaps=True, limits=(-limit, limit), spellings=spellings)


def _tilt(kind: str) -> str:
    """Spellings of one kind of tilt: `M-Tilt`, `Mech. downtilt`, `TILT_MECH`, `MDT`."""
    before, after = f"(?:{kind})(?:antenna)?(?:(?:down|d)?tilt|dt)", f"(?:down)?tilt(?:{kind})"
    return f"(?:additional)?{_OF}(?:{before}|{after})(?:angle)?(?:deg)?"


_OF = "(?:antenna|ant|sector|cell|tx)?"
_HEIGHT = _optional(
    "z_m",
    1e5,
    *("height_m", "z", "height", "antenna_height", "antenna_height_m", "agl"),
    spellings=f"{_OF}(?:height|hgt|ht|agl)(?:agl|aboveground(?:level)?)?|hant|hba|acl|"
    f"{_OF}(?:rad(?:iation)?cent(?:er|re)|cent(?:er|re)line)(?:height)?|(?:antennen)?h(?:ö|oe)he|hauteur|altura",
)
_COLUMNS = (
    Column("name", "text", ("gnb", "cell_name", "cell", "cell_id", "site_name", "site", "site_id", "id"), False, True),
    Column("sector", "text", ("sector_name", "sector_id", "sector_no", "sector_number"), False, True),
    X,
    Y,
    LAT,
    LON,
    _HEIGHT,
    _optional("bearing_deg", 720, "bearing", spellings=f"{_OF}bearing"),
    _optional(
        "compass_deg",
        720,
        *("compass", "azimuth", "azimuth_deg"),
        spellings=f"{_OF}(?:true)?(?:az|azi|azm|azim|azimuth?|acimut|direction|dir|orientation)(?:angle|true|tn)?(?:deg)?",
    ),
    _optional("downtilt_deg", 90, "downtilt", "tilt", "tilt_deg", spellings=_tilt("total|tot|sum|")),
    _optional("mechanical_tilt_deg", 90, "mechanical_tilt", spellings=_tilt("m|mec|mech|mechanical|mecanique")),
    replace(
        _optional("electrical_tilt_deg", 90, "ret", spellings=_tilt("e|el|ele|elec|elect|electric|electrical|ret")),
        usual=(-30, 30),
    ),
    replace(
        _optional(
            "power_dbm",
            300,
            *("power", "tx_power", "tx_power_dbm"),
            spellings=f"(?:configured)?(?:max|maximum|total)?{_OF}(?:tx|transmit|transmission|output|pa|carrier)?"
            "(?:power|pwr)(?:dbm)?|ptx|pmax|(?:sende)?leistung|puissance|potencia",
        ),
        limits=(-300, 100),
        usual=(-60, 70),
    ),
)
_IDLE = (
    "(?:site|cell|sector|gnb|gnodeb|enb|enodeb|node)(?:name|id|code|type)?|name|id|[en]ci|pci|tac|lac|mcc|mnc|plmn|"
    "(?:nr|e)?arfcn|band|bandwidth|freq(?:uency)?|carrier|operator|vendor|owner|tech(?:nology)?|status|address|city|"
    "region|country|postcode|zip|antenna(?:model|type|name)?|model|type"
)
_LIKE = {
    "z_m": "height|hgt|h(?:ö|oe)he|agl|^z$|alt|elev",
    "bearing_deg": "az|bearing|dir|orient|heading|richt",
    "downtilt_deg": "tilt|neig|inclin|^[em]dt",
    "power_dbm": "^(?!rs|ref|ss|pilot|cpich).*(?:power|pwr|leist|watt)",
}
_TALLEST_M = 1000


def read_sites(
    path: str | Path,
    origin: Origin | None,
    height_m: float | None = None,
    columns: Naming = None,
    entry: Mapping[str, Any] | None = None,
    setting: Setting = as_key,
) -> list[dict[str, Any]]:
    """The `[[gnb]]` keys of each row; an empty cell gives no key.

    `height_m` is for rows without a height. `entry` has the other keys that stand in for what a row lacks.
    """
    table, rows = _read(Path(path), columns, setting)
    geographic = position_columns(table, rows)[0] == "lon"
    if geographic:
        rows[["x_m", "y_m"]] = to_local(rows["lat"], rows["lon"], origin or _first(table, rows), path)
    _set_bearings(table, rows, geographic)
    _set_downtilts(table, rows, entry or {})
    _set_names(table, rows)
    _doubt_watts(table, rows)
    given_z = rows["z_m"].notna() if "z_m" in rows and is_z(table.headers["z_m"]) else False
    rows["above_ground"] = (entry or {}).get("above_ground", ~pd.Series(given_z, rows.index))
    rows["z_m"] = _heights(table, rows, height_m)
    _account(table, rows, {**(entry or {}), "z_m": height_m})
    warn(path, table.notes)
    keys = ("name", "bearing_deg", "downtilt_deg", "power_dbm", "above_ground")
    return [
        {name: row[name] for name in keys if not pd.isna(row.get(name))}
        | {"position_m": [row["x_m"], row["y_m"], row["z_m"]]}
        for row in rows.to_dict("records")
    ]


def sites_origin(path: str | Path, columns: Naming = None) -> Origin | None:
    """The first site of a table in latitude and longitude."""
    table, rows = _read(Path(path), columns)
    return _first(table, rows) if position_columns(table, rows)[0] == "lon" else None


def _read(path: Path, naming: Naming, setting: Setting = as_key) -> tuple[Table, pd.DataFrame]:
    table = open_named(path, _COLUMNS, naming, setting)
    place = table.find(_COLUMNS).get("z_m")
    is_coordinate = place is not None and is_z(table.names[place])  # which may be on a mountain
    height = _HEIGHT if is_coordinate else replace(_HEIGHT, usual=(-100, _TALLEST_M))
    rows = table.read([height if column is _HEIGHT else column for column in _COLUMNS], hint(table))
    if len(rows) > MAX_SITES:
        raise InputError(f"{path}: there are {len(rows):,} sites, and the limit is {MAX_SITES:,}.")
    return table, rows


def _first(table: Table, rows: pd.DataFrame) -> Origin:
    return origin_at(rows["lat"].iloc[0], rows["lon"].iloc[0], table.path)


def _set_bearings(table: Table, rows: pd.DataFrame, geographic: bool) -> None:
    for name in ("compass_deg", "bearing_deg"):
        doubt_radians(table, rows, name)
    if "compass_deg" in rows and "bearing_deg" not in table.mapping.keys() - table.declined:
        if "bearing_deg" in rows:
            table.notes.append(
                f"{table.headers['bearing_deg']!r} is not used, since {table.headers['compass_deg']!r} is."
            )
        rows["bearing_deg"] = from_compass(rows["compass_deg"])
        if not geographic and not is_ours("compass_deg", table):
            table.notes.append(
                f"{table.headers['compass_deg']!r} is taken as clockwise from north. "
                "If it runs anticlockwise from east, call it bearing_deg."
            )
    elif "bearing_deg" in rows and geographic and not is_ours("bearing_deg", table):
        rows["bearing_deg"] = from_compass(rows["bearing_deg"])


def _set_downtilts(table: Table, rows: pd.DataFrame, entry: Mapping[str, Any]) -> None:
    """The whole tilt: the file's own total, or else its mechanical and electrical parts added."""
    parts = [name for name in ("mechanical_tilt_deg", "electrical_tilt_deg") if name in rows]
    for name in (name for name in ("downtilt_deg", *parts) if name in rows and not is_ours(name, table)):
        if rows[name].max() <= 0 > rows[name].min() and "down" not in table.headers[name].lower():
            table.notes.append(f"{table.headers[name]!r} is negative, which is taken as upwards.")
    if not parts:
        return
    added, own = rows[parts].sum(axis=1, min_count=1), listed([table.headers[name] for name in parts])
    if "downtilt_deg" not in rows:
        rows["downtilt_deg"] = added
    else:
        header = table.headers["downtilt_deg"]
        said_total = "downtilt_deg" in table.mapping or re.search("tot|sum", header.lower())
        if parts == ["electrical_tilt_deg"] and not said_total and not is_ours("downtilt_deg", table):
            rows["downtilt_deg"] = rows["downtilt_deg"].add(added, fill_value=0)
            table.notes.append(
                f"{header!r} is taken as mechanical, and {own} is added to it. If it is the whole tilt, say so with "
                f"{table.setting({'downtilt_deg': header})}."
            )
        else:
            if ((rows["downtilt_deg"] - added).abs() > 0.05).any() and (len(parts) == 2 or not said_total):
                table.notes.append(f"{header!r} is taken as the whole tilt, though it is not the sum of {own}.")
            rows["downtilt_deg"] = rows["downtilt_deg"].fillna(added)
    antenna = entry.get("antenna")
    if isinstance(antenna, dict) and "file" in antenna and "electrical_tilt_deg" in rows and rows[parts[-1]].any():
        table.notes.append(
            "The electrical tilt turns the whole antenna. If its pattern file is already tilted, leave that out with "
            f"{table.setting({'electrical_tilt_deg': ''})}."
        )


def _set_names(table: Table, rows: pd.DataFrame) -> None:
    if "name" not in rows:
        return
    if "sector" in rows and rows["name"].dropna().duplicated().any():
        rows["name"] += ("-" + rows["sector"]).fillna("")
    names = rows["name"].dropna()
    if (again := names.duplicated()).any():
        name = names[again].iloc[0]
        first, second = names.index[names == name][:2]
        raise InputError(
            f"{table.path}, line {second}: line {first} is also called {name!r}. Give each sector a name of its own."
        )
    table.notes += alike_names(names, "sites")


def _doubt_watts(table: Table, rows: pd.DataFrame) -> None:
    """Amplifiers come in multiples of 20 W."""
    if (
        "power_dbm" in rows
        and not table.units["power_dbm"]
        and not re.search("dbm", table.headers["power_dbm"].lower())
    ):
        powers = rows["power_dbm"].dropna()
        if len(powers) and "power_dbm" not in table.mapping and ((powers > 0) & (powers % 20 == 0)).all():
            table.notes.append(
                f"{table.headers['power_dbm']!r} is taken as dBm, though it could be watts. "
                f"Say which with {table.with_unit('power_dbm', 'W')} or [dBm]."
            )


def _heights(table: Table, rows: pd.DataFrame, height_m: float | None) -> pd.Series:
    heights = rows["z_m"] if "z_m" in rows else pd.Series(float("nan"), rows.index)
    if height_m is None and heights.isna().any():
        advice = "Give z_m, or height_m in [[gnb]]." if table.setting is as_key else "Give z_m."
        if "z_m" not in rows and (unused := unexplained(table, _IDLE)):
            advice += f" If it is in {listed(unused)}, name it like {table.setting({'z_m': 'THEIRS'})}."
        raise InputError(f"{table.path}, line {heights.isna().idxmax()}: the site has no height. {advice}")
    return heights if height_m is None else heights.fillna(height_m)


def _account(table: Table, rows: pd.DataFrame, entry: Mapping[str, Any]) -> None:
    unused = unexplained(table, _IDLE)
    given = {name for name in _LIKE if name in (table.headers if name == "z_m" else rows)}
    table.declined |= {"bearing_deg"} if "compass_deg" in table.declined else set()
    table.declined |= {"compass_deg"} if "bearing_deg" in table.declined else set()
    given |= {"bearing_deg", "downtilt_deg"} if entry.get("aim") == "auto" else set()
    defaults = []
    for name in (name for name in _LIKE if name not in given):
        value = entry[name] if name in entry else Gnb.model_fields[name].default
        if name == "bearing_deg":  # operators' angles are a compass's, so that is the cure to offer
            effect = "every mast faces east" if value == 0 else f"every bearing_deg is {value}"
            defaults.append(Default("compass_deg", effect, _LIKE[name], name in entry))
        else:
            defaults.append(Default(name, f"it is {value} for every mast", _LIKE[name], name in entry))
    if "downtilt_deg" in given and "downtilt_deg" not in table.headers:
        parts = (name for name in ("mechanical_tilt_deg", "electrical_tilt_deg") if name not in rows)
        defaults += [Default(name, "it is 0", _LIKE["downtilt_deg"]) for name in parts]
    account(table, defaults, unused)
    said = " ".join(table.notes)
    for name, pattern in (("downtilt_deg", _LIKE["downtilt_deg"]), ("z_m", "^(?:antenna|ant)?(?:height|agl)")):
        rivals = [header for header in unused if re.search(pattern, bare_key(header)) and repr(header) not in said]
        if name in given and rivals and name not in table.mapping:
            table.notes.append(
                f"{name} leaves out {listed(rivals)}. To take that instead, set {table.setting({name: rivals[0]})}."
            )
    if any("eirp" in bare_key(header) for header in unused) and "power_dbm" not in given:
        table.notes.append("An EIRP includes the antenna's gain, so take that off before giving it as power_dbm.")
