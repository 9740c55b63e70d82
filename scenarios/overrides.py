"""Dotted keys such as `gnb.north.power_dbm`, applied to a scenario's raw tables."""

import tomllib
from copy import deepcopy
from typing import Any

from scenarios.errors import InputError, suggest
from scenarios.schema.mobility import MOBILITY_MODELS
from scenarios.schema.nodes import Blocker, Gnb, Ue
from scenarios.schema.scenario import ENTRIES, entry_names

Document = dict[str, Any]
_ENTRY_KEYS = {"gnb": Gnb.model_fields, "ue": Ue.model_fields, "blocker": Blocker.model_fields}


def parse_value(text: str) -> Any:
    """A TOML value, or else the bare word itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and value of `KEY=VALUE`."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError(f"--set {text}: should be KEY=VALUE, such as ssb.period_ms=80.")
    return key.strip(), parse_value(value)


def override(document: Document, key: str, value: Any) -> None:
    """Set one dotted key. Under a list of entries it sets the one that is named, or else all."""
    table, _, rest = key.partition(".")
    if table not in ENTRIES or not rest:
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
        if rest.startswith("antenna."):
            entry.setdefault("antenna", {"kind": default_antenna(table)})
        _assign(entry, rest.split("."), value, key)


def default_antenna(table: str) -> str:
    """The kind of antenna that an entry has unless it says otherwise."""
    return "planar" if table == "gnb" else "ring"


def _assign(table: Document, path: list[str], value: Any, key: str) -> None:
    for step in path[:-1]:
        table = table.setdefault(step, {})
        if not isinstance(table, dict):
            raise InputError(f"{key}: '{step}' is a value, and has no keys of its own.")
    changed = table.get(path[-1], value) != value
    if changed and path[-2:] == ["antenna", "kind"]:
        table.clear()
    elif changed and path[-2:] == ["mobility", "model"]:  # keep what the two models share, such as the speed
        kept = MOBILITY_MODELS[value].model_fields if str(value) in MOBILITY_MODELS else ("options",)
        for stale in set(table) - set(kept):
            del table[stale]
    table[path[-1]] = deepcopy(value)
