"""The rule for every table: a default that stands in while columns went unused is said, with its cure."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from scenarios.errors import first_few
from scenarios.readers.header import bare_key, key
from scenarios.readers.table import Table
from scenarios.readers.text import InputWarning

_IDLE = r"unnamed\d*|index|idx|row|no|nr|comments?|notes?|remarks?|description|date"
_MOST_NAMED = 12


@dataclass(frozen=True)
class Default:
    """What stands in for an absent column."""

    name: str
    effect: str
    """A clause, such as `every mast faces east`."""
    like: str
    """A pattern that is searched for in the `key` of a header that might be meant for it."""
    chosen: bool = False
    """Whether it is the user's own choice, or so usual that only a header like it casts doubt on it."""

    def fits(self, header: str) -> bool:
        return bool(re.search(self.like, bare_key(header)))


def unexplained(table: Table, idle: str) -> list[str]:
    """The unused headers, less those whose `key` the pattern `idle` knows to be about something else."""
    return [h for h in table.unused if not any(re.fullmatch(f"{_IDLE}|{idle}", k) for k in (key(h), bare_key(h)))]


def account(table: Table, defaults: Iterable[Default], unused: Sequence[str]) -> None:
    """Note the defaults that stand in while some of these headers went unused."""
    standing = [d for d in defaults if d.name not in table.declined and any(not d.chosen or d.fits(h) for h in unused)]
    if not standing:
        return
    alike = [header for header in unused if any(default.fits(header) for default in standing)]
    named = alike if all(default.chosen for default in standing) else list(dict.fromkeys([*alike, *unused]))
    cure = {default.name: header for default in standing for header in reversed(alike) if default.fits(header)}
    cure = cure or {standing[0].name: named[0] if len(named) == len(standing) == 1 else "THEIRS"}
    lacking = ", and none ".join(f"{default.name}, so {default.effect}" for default in standing)
    table.notes.append(
        f"No column gives {lacking}. Not used: {listed(named)}. If that is a mistake, mend it like "
        f"{table.setting(cure)}; if not, {table.setting({next(iter(cure)): ''})} says so."
    )


def listed(headers: Sequence[str]) -> str:
    return first_few([repr(header[:60]) for header in headers], _MOST_NAMED)


def alike_names(names: pd.Series, things: str) -> list[str]:
    """A sentence on two names that differ only in letter case or width."""
    spellings = names.dropna().drop_duplicates()
    folded = spellings.str.normalize("NFKC").str.casefold().str.rstrip(".")
    if not folded.duplicated().any():
        return []
    alike = spellings[folded == folded[folded.duplicated()].iloc[0]]
    return [f"{alike.iloc[0]!r} and {alike.iloc[1]!r} are spelled differently, so they are two {things}."]


def warn(path: str | Path, notes: Sequence[str]) -> None:
    """One warning with all that was assumed about a file."""
    if notes:
        warnings.warn(f"{path}: {' '.join(dict.fromkeys(notes))}", InputWarning, stacklevel=3)
