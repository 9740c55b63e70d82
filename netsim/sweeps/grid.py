"""The grid of a sweep: which keys move, over which values."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from scenarios.errors import InputError
from scenarios.overrides import as_plain, parse_value

MOST_POINTS = 10_000
MOST_RUNS = 200_000

Vary = Mapping[Any, Iterable[Any]]
"""Keys and their values. `"a,b"` gives both keys each value; `("a", "b")` takes the values in pairs."""

_TOKEN = re.compile(r"""(?<![^\s,=\[{])(?:"(?:\\.|[^"\\])*"|'[^']*')|.""", re.DOTALL)


@dataclass(frozen=True)
class Axis:
    """Keys that move together. Each step has a value for every key."""

    keys: tuple[str, ...]
    steps: tuple[tuple[Any, ...], ...]

    def cells(self) -> list[tuple[Any, ...]]:
        """The steps as a table shows them: a key's values stay numbers only if all of them are."""
        columns = [
            column if all(type(value) in (int, float) for value in column) else map(_text, column)
            for column in zip(*self.steps, strict=True)
        ]
        return list(zip(*columns, strict=True))


@dataclass(frozen=True)
class Point:
    """One combination of values, as the scenario takes them and as a table shows them."""

    overrides: dict[str, Any]
    cells: dict[str, Any]


def parse_vary(options: Sequence[str]) -> dict[str, list[Any]]:
    """The keys and values of each `--vary KEY=V1,V2`. Commas inside brackets or quotes part nothing."""
    vary = {}
    for option in options:
        key, _, values = (part.strip() for part in option.partition("="))
        texts = _split(values)
        if not (key and texts and all(texts)):
            raise InputError(
                f"--vary {option}: should be KEY=V1,V2,... such as ssb.period_ms=80,160, with no empty "
                "value and every bracket closed."
            )
        if key in vary:
            raise InputError(f"--vary {key}: is given twice. Put all its values in one list.")
        vary[key] = [parse_value(text) for text in texts]
    return vary


def make_axes(vary: Vary, runs: int) -> list[Axis]:
    """The axes of a grid, checked for everything that needs no scenario."""
    if isinstance(runs, bool) or not isinstance(runs, int) or runs < 1:
        raise InputError(f"--runs: should be a whole number, 1 or more, not {runs!r}.")
    axes = [_axis(key, values) for key, values in vary.items()]
    keys = [key for axis in axes for key in axis.keys]
    for key in keys:
        if key == "run":
            raise InputError("--vary run: replications are counted by --runs.")
        if keys.count(key) > 1:
            raise InputError(f"--vary {key}: is given twice. Put all its values in one list.")
    size = math.prod(len(axis.steps) for axis in axes)
    if size > MOST_POINTS or size * runs > MOST_RUNS:
        raise InputError(
            f"The grid has {size:,} points and {size * runs:,} runs. A sweep may have {MOST_POINTS:,} points "
            f"and {MOST_RUNS:,} runs at most; split it into several."
        )
    return axes


def grid_points(axes: Sequence[Axis]) -> list[Point]:
    """Every combination, with the last axis moving fastest."""
    keys = [key for axis in axes for key in axis.keys]
    values, cells = product(*(axis.steps for axis in axes)), product(*(axis.cells() for axis in axes))
    return [
        Point(*(dict(zip(keys, sum(steps, ()), strict=True)) for steps in both))
        for both in zip(values, cells, strict=True)
    ]


def describe(cells: Mapping[str, Any]) -> str:
    """A point as `--set` would spell it."""
    return " ".join(f"{key}={value}" for key, value in cells.items())


def _axis(key: str | tuple[str, ...], values: Iterable[Any]) -> Axis:
    keys = tuple(part.strip() for part in key.split(",")) if isinstance(key, str) else key
    name = ",".join(keys)
    if not all(keys):
        raise InputError(f"--vary {name}: has an empty key.")
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary: {name}: should be a list of values, such as [{values!r}].")
    steps = [[value] * len(keys) if isinstance(key, str) else value for value in map(as_plain, values)]
    if not steps:
        raise InputError(f"vary: {name}: has no values.")
    if any(not isinstance(step, list) or len(step) != len(keys) for step in steps):
        raise InputError(f"vary: {name}: each item should hold {len(keys)} values, one for each key.")
    axis = Axis(keys, tuple(map(tuple, steps)))
    seen = set()
    for cells in axis.cells():
        if cells in seen:
            raise InputError(f"--vary {name}: has the value {cells[0]} twice.")
        seen.add(cells)
    return axis


def _text(value: Any, nested: bool = False) -> str:
    """A value in TOML, but for the quotes round a bare word."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(_text(item, True) for item in value)}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key} = {_text(item, True)}' for key, item in value.items())}}}"
    if isinstance(value, str) and not nested:
        return value
    return json.dumps(value, ensure_ascii=False, default=str)


def _split(text: str) -> list[str]:
    """The parts between top-level commas; none if the brackets do not pair up."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [] if depth else [part.strip() for part in parts]
