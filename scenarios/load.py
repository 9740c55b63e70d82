"""Scenarios from built-in names and TOML files, and back to TOML."""

import math
import os
import tomllib
import warnings
from collections.abc import Mapping
from copy import deepcopy
from functools import reduce
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from scenarios.errors import InputError, suggest
from scenarios.explain import explain
from scenarios.overrides import Document, antenna_kind, override
from scenarios.readers.text import read_text
from scenarios.schema.files import Origin, names_a_file
from scenarios.schema.scenario import ENTRIES, Scenario

_BUILT_IN = Path(__file__).with_name("builtin")
_PARTS = {path.stem: path for path in (_BUILT_IN / "parts").glob("*.toml")}
"""Tables that `extends` can add to any site."""
_MOST_BYTES = 20_000_000
_MOST_ANCESTORS = 50


def built_in_scenarios() -> dict[str, str]:
    """Each built-in scenario's name, and the comment on its first line."""
    files = sorted(_BUILT_IN.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ") for path in files}


def load_scenario(source: str | Path | Scenario, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A built-in scenario, a TOML file, or a variant of a scenario already loaded.

    `overrides` maps dotted keys to values, as `--set` does. Bad input raises `InputError`.

    `source` is the name, the path or the scenario.

    >>> load_scenario("port", {"ssb.period_ms": 80, "ue.mobility.speed_kmph": 7})
    """
    if isinstance(source, Scenario):
        document, label = source.model_dump(mode="json", exclude_none=True), ""
    else:
        document, label = _read(_find(str(source), Path()), ()), f"{source}: "
    overrides = dict(overrides or {})
    for key in [key for key in overrides if key.split(".")[0] == "origin"]:  # sites are placed in its frame
        override(document, key, overrides.pop(key))
    _expand_sites(document, label)
    for key, value in overrides.items():
        override(document, key, value)
    _expand_sites(document, label)
    scenario = _validate(document, label)
    if scenario.solid and scenario.channel.model == "ray-traced" and "scene" not in scenario.channel.model_fields_set:
        advice = 'For flat ground, set channel.scene = "ground".'
        warnings.warn(f"{label}The solids are added to the default scene, the port. {advice}", stacklevel=2)
    return scenario


def load_stored(path: Path) -> Scenario:
    """The scenario saved with a result, whose input files may have moved since."""
    return _validate(_read(_find(str(path), Path()), ()), f"{path}: ", stored=True)


def to_toml(scenario: Scenario) -> str:
    """The scenario with every default filled in. Loading it gives the same scenario."""
    document = scenario.model_dump(mode="json", exclude_none=True)
    return tomli_w.dumps({key: value for key, value in document.items() if value != []})


def _find(name: str, folder: Path, label: str = "") -> Path:
    if name in built_in_scenarios():
        return _BUILT_IN / f"{name}.toml"
    path = folder / os.path.expanduser(name)
    if not os.path.isfile(path):  # unlike pathlib, os.path takes any name without raising
        if name in _PARTS:
            raise InputError(f'{name}: has no site. In a file of your own, write extends = ["site.toml", "{name}"].')
        hint = "" if path.suffix else " " + suggest(name, [*built_in_scenarios(), *_PARTS])
        raise InputError(f"{label}{path}: no such scenario file or built-in scenario.{hint}")
    return path


def _read(path: Path, heirs: tuple[Path, ...]) -> Document:
    if path.resolve() in heirs or len(heirs) > _MOST_ANCESTORS:
        chain = " → ".join(heir.name for heir in (*heirs, path))
        raise InputError(f"{path}: extends: goes round in a circle or over {_MOST_ANCESTORS} deep: {chain}.")
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path}: a scenario file may have {_MOST_BYTES // 10**6} MB at most.")
    text = read_text(path)
    try:
        document = tomllib.loads(text + "\n")  # so that a fault in the last line has a number too
    except (ValueError, RecursionError) as error:
        hint = " In a Windows path, use / or 'single quotes'." if "\\" in str(error) or "hex" in str(error) else ""
        raise InputError(f"{path}: not valid TOML: {error}.{hint}") from error
    _anchor(document, path.resolve().parent)
    bases = [_read(parent, (*heirs, path.resolve())) for parent in _parents(document.pop("extends", []), path)]
    return reduce(_merge, [*bases, document])


def _parents(extends: Any, path: Path) -> list[Path]:
    names, label = extends if isinstance(extends, list) else [extends], f"{path}: extends: "
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{label}should be a built-in name or a file's path, in quotes, or a list of them.")
    if len(names) > 1 and names[0] in _PARTS:
        raise InputError(f"{label}put '{names[0]}' after the site, whose keys would otherwise replace its own.")
    return [_PARTS.get(name) or _find(name.replace("\\", "/"), path.parent, label) for name in names]


def _anchor(value: Any, folder: Path) -> None:
    """Make a file's relative paths absolute, before its tables mix with those of another folder's file."""
    if isinstance(value, list):
        for item in value:
            _anchor(item, folder)
    elif isinstance(value, dict):
        for key, item in value.items():
            if isinstance(item, str) and names_a_file(key, item):
                value[key] = str(folder / os.path.expanduser(item.replace("\\", "/")))
            elif key != "options":
                _anchor(item, folder)


def _merge(base: Document, changes: Document) -> Document:
    def both_tables(key: str) -> bool:
        return isinstance(base.get(key), dict) and isinstance(changes[key], dict)

    return base | {key: _merge(base[key], changes[key]) if both_tables(key) else changes[key] for key in changes}


def _expand_sites(document: Document, label: str) -> None:
    """Replace each `[[gnb]]` entry that names a table of sites with one entry a row."""
    entries = document.get("gnb")
    if not isinstance(entries, list) or not any(isinstance(e, dict) and "sites" in e for e in entries):
        return
    from scenarios.readers.sites import read_sites, sites_origin

    document["gnb"] = []
    for entry in entries:
        if not (isinstance(entry, dict) and "sites" in entry):
            document["gnb"].append(entry)
            continue
        path, columns, height_m = (Path(str(entry.pop("sites"))), entry.pop("columns", None), entry.get("height_m"))
        if not isinstance(height_m, int | float | None) or not isinstance(columns, dict | list | None):
            raise InputError(f"{label}gnb: with `sites`, height_m should be a number and columns a table or list.")
        try:
            origin = Origin.model_validate(document["origin"]) if "origin" in document else None
        except ValidationError:
            raise InputError(f"{label}origin: should be {{ lat = ..., lon = ... }}, in degrees.") from None
        if origin := origin or sites_origin(path, columns):
            document["origin"] = origin.model_dump()
        entry.pop("name", None)
        document["gnb"] += [deepcopy(entry) | site for site in read_sites(path, origin, height_m, columns, entry)]


def _validate(document: Document, label: str, *, stored: bool = False) -> Scenario:
    if isinstance(document.get("format"), int) and document["format"] > 1:
        raise InputError(f"{label}format: {document['format']} is from a newer netsim. Upgrade to read it.")
    for table in ENTRIES:
        for entry in document[table] if isinstance(document.get(table), list) else ():
            if isinstance(entry, dict) and isinstance(entry.get("antenna"), dict):
                entry["antenna"]["kind"] = antenna_kind(table, entry["antenna"])
    try:
        scenario = Scenario.model_validate(document, context={"stored": stored})
    except ValidationError as error:
        raise InputError(label + explain(error, document)) from None
    tables = dict(scenario)
    for table in ENTRIES:
        entries = zip(scenario.names(table), getattr(scenario, table), strict=True)
        tables |= {f"{table}.{name}.mobility": entry.mobility for name, entry in entries}
    for key, section in tables.items():
        _check_options(getattr(section, "options", {}), f"{label}{key}.options")
    return scenario


def _check_options(value: Any, key: str) -> None:
    """A plugin's options have to come through scenario.toml, and the journey to a worker, unchanged."""
    if isinstance(value, list):
        for item in value:
            _check_options(item, key)
    elif isinstance(value, dict) and all(isinstance(name, str) for name in value):
        for name, item in value.items():
            _check_options(item, f"{key}.{name}")
    elif not (isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))):
        raise InputError(
            f"{key}: should be a finite number, text, true or false, or a list or table of them (it is {value!r:.80})."
        )
