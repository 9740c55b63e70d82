"""The columns that a reader asks for, and finding them in a table's header."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from scenarios.errors import InputError, suggest

SEPARATORS = (",", ";", "\t", "|", " ")

_UNITS = {
    "m": {
        "m meter meters metre metres": 1.0,
        "km": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "ft feet foot": 0.3048,
        "yd yard yards": 0.9144,
        "mi mile miles": 1609.344,
    },
    "s": {
        "s sec secs second seconds": 1.0,
        "ms msec millisecond milliseconds": 1e-3,
        "us μs microsecond microseconds": 1e-6,
        "ns nanosecond nanoseconds": 1e-9,
        "min minute minutes": 60.0,
        "h hour hours": 3600.0,
        "day days": 86_400.0,
    },
    "deg": {"deg degree degrees °": 1.0, "rad radian radians": 180 / math.pi},
    "dbm": {"dbm": 1.0},
    "dbi": {"dbi db": 1.0},
}
_BRACKETED = re.compile(r"(.+?)\s*[\[(]([^\[\]()]*)[\])]")


@dataclass(frozen=True)
class Column:
    """A column that a reader wants. Letter case, spaces and punctuation in a header do not matter."""

    name: str
    """Its name in the result. If it ends in a unit (`_m`, `_s`, `_deg`), a header's `[ft]` is converted."""
    kind: Literal["number", "text", "time", "flag"] = "number"
    aliases: tuple[str, ...] = ()
    """Other headers that mean the same, best first."""
    required: bool = True
    """Whether the file must have it. An optional column that is absent is absent from the result."""
    gaps: bool = False
    """Whether cells may be missing, which makes them NaN (NA for a flag). Otherwise that is an error."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """A number outside these is an error."""

    @property
    def unit(self) -> str | None:
        """The unit in its name."""
        ending = "s" if self.kind == "time" else self.name.rpartition("_")[2]
        return ending if ending in _UNITS and self.kind in ("number", "time") else None


def key(header: str) -> str:
    """What is compared of a header."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def parse_mapping(pairs: Iterable[str]) -> dict[str, str]:
    """A user's `NAME=THEIRS` options as a mapping."""
    mapping = {}
    for pair in pairs:
        name, _, theirs = (part.strip() for part in pair.partition("="))
        if not (name and theirs):
            raise InputError(f"'{pair}' should be NAME=THEIRS: the name here, then the header in your file.")
        mapping[name] = theirs
    return mapping


def renamed(columns: Sequence[Column], mapping: Mapping[str, str]) -> list[Column]:
    """The columns with all their headers in `aliases`; one that the user has mapped has that header alone."""
    names = [column.name for column in columns]
    for name in mapping:
        if name not in names:
            raise InputError(f"'{name}' is not a column that can be named. {suggest(name, names)}")
    taken = {key(theirs) for theirs in mapping.values()}
    return [
        replace(c, aliases=(mapping[c.name],), required=True)
        if c.name in mapping
        else replace(c, aliases=tuple(a for a in (c.name, *c.aliases) if key(a) not in taken))
        for c in columns
    ]


def match(header: Sequence[str], columns: Sequence[Column]) -> dict[str, list[int]]:
    """Where each column's best alias stands in the header."""
    whole = [key(cell) for cell in header]
    bare = [key(m[1]) if (m := _BRACKETED.fullmatch(cell.strip()[:200])) else None for cell in header]
    found: dict[str, list[int]] = {}
    for column in columns:
        for alias, keys in ((key(alias), keys) for alias in column.aliases for keys in (whole, bare)):
            if alias and alias in keys:
                found[column.name] = [i for i, k in enumerate(keys) if k == alias]
                break
    return found


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The cells of each row. A space stands for any run of spaces and tabs."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip().removeprefix("# ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_header(lines: Sequence[str], columns: Sequence[Column]) -> tuple[int, str]:
    """The index of the line that names the most columns, and its separator."""
    best, best_score = (0, ","), (-1, False, 0)
    for index, line in enumerate(lines):
        for separator in SEPARATORS:
            try:
                cells = next(split([line], separator), [])
            except csv.Error:
                continue
            named = len(match(cells, columns))
            # Any title splits at its spaces, so other separators win a tie.
            score = (named, separator != " " and len(cells) > 1, 0 if named else sum(map(bool, cells)))
            if score > best_score:
                best, best_score = (index, separator), score
    return best


def stated_unit(header: str) -> str:
    """The unit at the end of a header such as `height [ft]` or `time_ms`, or nothing."""
    if bracketed := _BRACKETED.fullmatch(header.strip()[:200]):
        return bracketed[2]
    ending = re.split(r"[_ /]", header.strip())
    return ending[-1] if len(ending) > 1 and is_unit(ending[-1]) else ""


def is_unit(text: str) -> bool:
    """Whether a cell is the name of a unit."""
    return any(scale(text, unit) for unit in _UNITS)


def scale(stated: str, unit: str) -> float | None:
    """How many of `unit` one of `stated` is, if they measure the same thing."""
    word = stated.strip("[]() ").casefold()
    return next((factor for words, factor in _UNITS[unit].items() if word in words.split()), None)
