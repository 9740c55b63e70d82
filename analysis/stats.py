"""Means and medians with 95% intervals, and verdicts on published claims."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtr, stdtrit

Verdict = Literal["holds", "differs", "inconclusive"]
FEWEST_FOR_MEDIAN = 6
"""With fewer samples, even the least and the greatest do not bound the median 95 times in 100."""
FEWEST_WITH_EVENTS = 5
_MOST_RELATIVE_ERROR = 0.3
UNSEEN_SHARE = 0.01
"""What a run may lose to a burst that no run had. It is 250 ms for one of five UEs, in 5 s after the warm-up."""


@dataclass(frozen=True)
class Interval:
    """An estimate and its 95% interval. The ends are NaN when there are too few samples."""

    value: float
    low: float
    high: float


def half_width(deviation: Any, count: Any) -> Any:
    """Half of Student's 95% interval for the mean of `count` samples with this sample deviation."""
    return stdtrit(count - 1, 0.975) * deviation / np.sqrt(count)


def plus_minus(value: float, half: float) -> str:
    """`value ± half`, to the two digits that the interval justifies."""
    if not half > 1e-9 * abs(value):
        return "–" if np.isnan(value) else f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"
    decimals = int(np.clip(1 - np.floor(np.log10(half)), 0, 6))
    return f"{value:.{decimals}f} ± {half:.{decimals}f}"


def mean_interval(samples: ArrayLike) -> Interval:
    """The mean of independent samples with Student's t interval. NaNs are left out."""
    values = np.asarray(samples, float).ravel()
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return Interval(float(values[0]) if len(values) else np.nan, np.nan, np.nan)
    mean = float(values.mean())
    half = float(half_width(values.std(ddof=1), len(values)))
    return Interval(mean, mean - half, mean + half)


def median_interval(samples: ArrayLike) -> Interval:
    """The median of independent samples, between two of them that bound it whatever their distribution."""
    values = np.asarray(samples, float).ravel()
    values = np.sort(values[~np.isnan(values)])
    if len(values) < FEWEST_FOR_MEDIAN:
        return Interval(float(np.median(values)) if len(values) else np.nan, np.nan, np.nan)
    outside = (bdtr(np.arange(len(values)), len(values), 0.5) <= 0.025).sum() - 1
    return Interval(float(np.median(values)), float(values[outside]), float(values[-1 - outside]))


def too_few_events(shares: ArrayLike) -> bool:
    """Whether so few runs had an event, or so few had most of them, that their mean says little."""
    sizes = np.abs(np.asarray(shares, float).ravel())
    sizes = sizes[~np.isnan(sizes)]
    if np.count_nonzero(sizes) < FEWEST_WITH_EVENTS:
        return True
    return bool(sizes.std(ddof=1) / np.sqrt(len(sizes)) > _MOST_RELATIVE_ERROR * sizes.mean())


def share_interval(shares: ArrayLike, whole: float = 1, *, signed: bool = False) -> Interval:
    """The long-run share of events that come in bursts, from each run's share of `whole`.

    Student's interval is widened for a kind of run that is too rare to be among these. Such a run is taken to be
    as bad as the worst, and at least `UNSEEN_SHARE` worse than the mean. `signed` shares are paired differences.
    A burst may hit both runs of a pair, so they get that least allowance only if too few pairs differ.
    """
    values = np.asarray(shares, float).ravel()
    values = values[~np.isnan(values)]
    usual = mean_interval(values)
    if len(values) < 2:
        return usual
    unseen_chance = 1 - 0.025 ** (1 / len(values))
    burst = UNSEEN_SHARE * whole if not signed or too_few_events(values) else 0
    above, below = max(values.max() - usual.value, burst), max(usual.value - values.min(), burst)
    low = max(usual.low - unseen_chance * below, -whole) if signed else max(usual.low, 0)
    return Interval(usual.value, low, min(usual.high + unseen_chance * above, whole))


def ratio_interval(top: ArrayLike, bottom: ArrayLike) -> Interval:
    """The ratio of two means over paired samples, with an interval by the delta method."""
    above, below = np.asarray(top, float), np.asarray(bottom, float)
    ratio = above.mean() / below.mean()
    return mean_interval(ratio + (above - ratio * below) / below.mean())


def pooled_interval(groups: Sequence[ArrayLike], statistic: Callable[[NDArray[Any]], Any]) -> Interval:
    """A statistic of all samples together, with a bootstrap interval over whole groups.

    Samples within a group (a run, a drive) are correlated, so it is the groups that are resampled.
    A bootstrap stays within the groups' own range, so it needs as many of them as a median does,
    and it is too narrow where a kind of group that is too rare to be among them would set the statistic.
    """
    arrays = [np.asarray(group, float) for group in groups]
    value = float(statistic(np.concatenate(arrays)))
    if len(arrays) < FEWEST_FOR_MEDIAN:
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
