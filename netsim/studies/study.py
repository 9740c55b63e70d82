"""What a study is given and what it hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from analysis.figures import Plot
from analysis.stats import Interval, Verdict, verdict

T = TypeVar("T")


@dataclass(frozen=True)
class Claim:
    """A published statement, the range of values that would bear it out, and our measurement."""

    claim: str
    published: str
    measured: Interval
    at_least: float = -np.inf
    at_most: float = np.inf

    @property
    def verdict(self) -> Verdict:
        return verdict(self.measured, self.at_least, self.at_most)


@dataclass(frozen=True)
class Findings:
    """A study's result. Each plot's data and each table is also written as CSV."""

    title: str
    paragraphs: Sequence[str]
    claims: Sequence[Claim]
    plots: Sequence[Plot]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """How thoroughly, and where, to conduct a study."""

    quick: bool = False
    jobs: int = 1
    scheduler: str | None = None
    store: Path | None = None
    """Where finished runs are kept, so that an interrupted study resumes."""

    def size(self, full: T, quick: T) -> T:
        """One of two sizes, by `--quick`."""
        return quick if self.quick else full
