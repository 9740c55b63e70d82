"""Means with 95% intervals, and verdicts on published claims."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

Verdict = Literal["holds", "differs", "inconclusive"]


@dataclass(frozen=True)
class Interval:
    """An estimate and its 95% interval. The ends are NaN when one sample is all there is."""

    value: float
    low: float
    high: float


def mean_interval(samples: ArrayLike) -> Interval:
    """The mean of independent samples with Student's t interval. NaNs are left out."""
    values = np.asarray(samples, float).ravel()
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return Interval(float(values[0]) if len(values) else np.nan, np.nan, np.nan)
    mean = float(values.mean())
    half = float(stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values)))
    return Interval(mean, mean - half, mean + half)


def pooled_interval(groups: Sequence[ArrayLike], statistic: Callable[[NDArray[Any]], Any]) -> Interval:
    """A statistic of all samples together, with a bootstrap interval over whole groups.

    Samples within a group (a run, a drive) are correlated, so it is the groups that are resampled.
    """
    arrays = [np.asarray(group, float) for group in groups]
    value = float(statistic(np.concatenate(arrays)))
    if len(arrays) < 2:
        return Interval(value, np.nan, np.nan)
    draws = np.random.default_rng(0).integers(len(arrays), size=(1000, len(arrays)))
    again = [statistic(np.concatenate([arrays[i] for i in draw])) for draw in draws]
    low, high = np.percentile(again, [2.5, 97.5])
    return Interval(value, float(low), float(high))


def verdict(measured: Interval, at_least: float = -np.inf, at_most: float = np.inf) -> Verdict:
    """Whether the whole interval lies inside the claimed range, wholly outside it, or neither."""
    if measured.low >= at_least and measured.high <= at_most:
        return "holds"
    if measured.high < at_least or measured.low > at_most:
        return "differs"
    return "inconclusive"
