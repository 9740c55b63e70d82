"""What a study is given and what it hands back."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from analysis.figures import Plot
from analysis.stats import Interval, Verdict, median_interval, verdict
from netsim.storage.result import Result
from netsim.sweeps.execution import map_in_order
from netsim.sweeps.grid import Vary, describe
from netsim.sweeps.result import SweepResult
from netsim.sweeps.work import Progress, WorkError
from scenarios.schema.scenario import Scenario

T = TypeVar("T")
R = TypeVar("R")

PORT_PAPER = "Rastorgueva-Foi and others (2020)"
UNDER_ONE = 0.99
"""The limit for a median ratio that has to show a gain, so that runs which tie do not bear it out."""
POOLED = (
    "A percentile of all runs' errors together has a bootstrap interval, which cannot allow for a bad run that is too "
    "rare to be among them. It is therefore too narrow where errors have a long tail, and most of all at the 99th "
    "percentile. The median run's 90th percentile is given as well, with an interval that needs no such allowance."
)


@dataclass(frozen=True)
class Claim:
    """A published statement, the range of values that would bear it out, and our measurement."""

    claim: str
    published: str
    measured: Interval
    at_least: float = -np.inf
    at_most: float = np.inf
    mean: float = np.nan
    """Where the measurement is a median over runs, what the runs give together: their mean, or a pooled percentile."""

    @classmethod
    def of_median(cls, claim: str, published: str, runs: pd.Series, **needs: float) -> "Claim":
        """Judged by the median run, since rare bad runs leave the mean of an error or an outage no honest interval."""
        return cls(claim, published, median_interval(runs), **needs, mean=float(runs.mean()))

    @classmethod
    def of_median_ratio(cls, claim: str, published: str, top: pd.Series, bottom: pd.Series, **needs: float) -> "Claim":
        """Judged by the median ratio of paired runs. A pair that are both zero is a tie, and counts as 1."""
        ratios = (top / bottom).mask(top.eq(bottom), 1)
        of_means = float(top.mean() / bottom.mean()) if bottom.mean() else np.nan
        return cls(claim, published, median_interval(ratios), **needs, mean=of_means)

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
    progress: Progress | None = None

    def size(self, full: T, quick: T) -> T:
        """One of two sizes, by `--quick`."""
        return quick if self.quick else full

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """`function` of each item, in order, on the plan's cores or cluster. Both have to pickle."""
        return map_in_order(function, items, self.jobs, self.scheduler, self.progress)

    def sweep(
        self, scenario: str | Scenario, vary: Vary, runs: int, keep: Callable[[Any], pd.DataFrame] | None = None
    ) -> SweepResult:
        """`netsim.sweep` on the plan's cores or cluster. Here a failed run is an error."""
        from netsim.sweeps.sweep import FailedRunsWarning, sweep  # some studies never load the simulator

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FailedRunsWarning)
            result = sweep(
                scenario,
                vary,
                runs,
                jobs=self.jobs,
                scheduler=self.scheduler,
                store=self.store,
                keep=keep,
                progress=self.progress,
            )
        if len(result.failures):
            first = result.failures.to_dict("records")[0]
            point = describe({key: first[key] for key in (*result.keys, "run")})
            raise WorkError(
                f"{len(result.failures)} of the study's runs failed. With {point}: {first['error']}\n"
                f"{first['traceback']}".rstrip()
            )
        return result


def steady_errors(result: Result) -> pd.DataFrame:
    """A sweep's `keep` for the horizontal errors after the warm-up."""
    positions = result.tables["positions"]
    return positions.loc[positions["time_s"] >= result.scenario.warmup_s, ["error_m"]]
