"""Dotted keys such as `gnb.north.power_dbm`, applied to a scenario's raw tables."""

import tomllib
from collections.abc import Mapping
from datetime import date, time
from pathlib import PurePath
from typing import Any

from pydantic import BaseModel, ValidationError

from scenarios.errors import InputError, suggest
from scenarios.explain import sections_in, tag_of
from scenarios.schema.antennas import Antenna
from scenarios.schema.mobility import MOBILITY_MODELS, CustomMobility
from scenarios.schema.nodes import Blocker, Gnb, Ue
from scenarios.schema.scenario import NAMED_LISTS, entry_names
from scenarios.schema.solids import Solid
from scenarios.schema.traffic import Traffic

Document = dict[str, Any]
_ENTRY_KEYS = {
    "gnb": Gnb.model_fields,
    "ue": Ue.model_fields,
    "blocker": Blocker.model_fields,
    "traffic": Traffic.model_fields,
    "solid": Solid.model_fields,
}
_AIMED = ("bearing_deg", "downtilt_deg", "antenna.azimuth_deg", "antenna.elevation_deg")
_ANTENNAS = {tag_of(section): section for section in sections_in(Antenna)}


def parse_value(text: str) -> Any:
    """A TOML value, or else the bare word itself."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()
    return text.strip() if isinstance(value, date | time) else value  # no key takes a date


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and value of `KEY=VALUE`."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError(f"--set {text}: should be KEY=VALUE, such as ssb.period_ms=80.")
    return key.strip(), parse_value(value)


def override(document: Document, key: str, value: Any) -> None:
    """Set one dotted key. Under a list of entries it sets the one that is named, or else all."""
    if not all(key.split(".")):
        raise InputError(f"{key}: should be a dotted key, such as ssb.period_ms.")
    table, _, rest = key.partition(".")
    if table not in NAMED_LISTS or not rest:
        _assign(document, key.split("."), value, key)
        return
    entries = document.get(table)
    if not (isinstance(entries, list) and entries and all(isinstance(entry, dict) for entry in entries)):
        raise InputError(f"{key}: the scenario has no [[{table}]] entries.")
    names = list(map(str, entry_names(table, entries)))
    named = [name for name in names if rest.startswith(f"{name}.")]
    if named:
        name = max(named, key=len)
        entries, rest = [entries[names.index(name)]], rest[len(name) + 1 :]
    elif (word := rest.split(".")[0]) not in _ENTRY_KEYS[table]:
        hint = suggest(word, [*names, *_ENTRY_KEYS[table]])
        raise InputError(f"{key}: '{word}' is neither a key nor the name of a [[{table}]] entry. {hint}")
    for entry in entries:
        if rest in _AIMED and entry.get("aim") == "auto":
            raise InputError(f'{key}: aim = "auto" would replace it. Start from the values that `netsim show` gives.')
        if rest.startswith("antenna.") and isinstance(antenna := entry.setdefault("antenna", {}), dict):
            antenna["kind"] = antenna_kind(table, antenna)
            if rest == "antenna.file":
                _assign(entry, ["antenna", "kind"], "file", key)
        _assign(entry, rest.split("."), value, key)


def antenna_kind(table: str, antenna: Document) -> Any:
    """The kind of an entry's antenna, whether its table gives it or not."""
    return antenna.get("kind", "file" if "file" in antenna else "planar" if table == "gnb" else "ring")


def _assign(table: Document, path: list[str], value: Any, key: str) -> None:
    for step in path[:-1]:
        table = table.setdefault(step, {})
        if not isinstance(table, dict):
            raise InputError(f"{key}: '{step}' is a value, and has no keys of its own.")
    if path[-2:] in (["antenna", "kind"], ["mobility", "model"]) and table.get(path[-1], value) != value:
        choices = _ANTENNAS if path[-1] == "kind" else MOBILITY_MODELS
        old, new = (choices.get(str(name), CustomMobility) for name in (table[path[-1]], value))
        # What the two share stays, such as the speed. So does a mistake, which is then reported.
        for stale in _accepted(old, table) - _accepted(new, table):
            del table[stale]
    table[path[-1]] = as_plain(value)


def _accepted(section: type[BaseModel], table: Document) -> set[str]:
    """The keys of a table that would be right in a section."""
    try:
        section.model_validate(table)
    except ValidationError as error:
        return set(table) - {problem["loc"][0] for problem in error.errors() if problem["loc"]}
    return set(table)


def as_plain(value: Any) -> Any:
    """A copy of a value from Python, in the types that TOML gives."""
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    if isinstance(value, PurePath):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value
