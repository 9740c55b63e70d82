"""Means, medians, intervals and paired differences from a table with a row for each run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.metrics import is_event_share, is_maximum, is_skewed, metric_range
from analysis.stats import (
    FEWEST_FOR_MEDIAN,
    FEWEST_WITH_EVENTS,
    UNSEEN_SHARE,
    Interval,
    half_width,
    median_interval,
    plus_minus,
    share_interval,
    too_few_events,
)

TOO_FEW = "too few to tell"


def metric_names(results: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """The columns that are neither a key nor `run`."""
    return [name for name in results if name not in (*keys, "run")]


def rows_where(table: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """The rows in which each of these columns has this value."""
    for key, value in where.items():
        table = table[table[key] == value]
    return table


def summarise(
    results: pd.DataFrame,
    keys: Sequence[str],
    *,
    bounded: bool = True,
    ranges: Mapping[str, tuple[float, float]] | None = None,
) -> pd.DataFrame:
    """For each value of the keys: `runs`, and each metric's mean and `_median`, each with `_low` and `_high`.

    A share of events also has `_runs_with_any` and `_too_few`, and a maximum has `_worst`. NaNs are left out.
    If `bounded`, an interval stops where its metric's range does; if not, the rows are paired differences.
    `ranges` gives the ranges of columns that are not a run's metrics.
    """
    metrics = metric_names(results, keys)
    points = results.groupby(list(keys) or (lambda _: 0), sort=False)
    means, extras = {"runs": points.size()}, {}
    medians: dict[str, pd.Series] = {}
    for name in metrics:
        mean, half = points[name].mean(), half_width(points[name].std(), points[name].count())
        limits = (ranges or {}).get(name, metric_range(name))
        least, most = limits if bounded else (-np.inf, np.inf)
        means |= {name: mean, f"{name}_low": (mean - half).clip(least), f"{name}_high": (mean + half).clip(None, most)}
        runs = [values.dropna() for _, values in points[name]]
        medians |= _columns(f"{name}_median", list(map(median_interval, runs)), mean.index)
        if is_event_share(name):
            means |= _columns(name, [share_interval(one, limits[1], signed=not bounded) for one in runs], mean.index)
            extras[f"{name}_runs_with_any"] = pd.Series(map(np.count_nonzero, runs), mean.index, int)
            extras[f"{name}_too_few"] = pd.Series(map(too_few_events, runs), mean.index, bool) & mean.notna()
        if is_maximum(name) and bounded:
            extras[f"{name}_worst"] = points[name].max()
    return pd.DataFrame(means | medians | extras).reset_index(drop=not keys)


def _columns(name: str, intervals: Sequence[Interval], index: pd.Index) -> dict[str, pd.Series]:
    ends = {"": "value", "_low": "low", "_high": "high"}
    return {
        name + end: pd.Series([getattr(one, part) for one in intervals], index, float) for end, part in ends.items()
    }


def shown_column(metric: str) -> str:
    """The summary's column by which tables and figures give a metric."""
    return f"{metric}_worst" if is_maximum(metric) else f"{metric}_median" if is_skewed(metric) else metric


def readable(summary: pd.DataFrame, metrics: Sequence[str]) -> pd.DataFrame:
    """A summary with each metric in one column of words, which `how_to_read` explains."""
    table = summary.loc[:, :"runs"].copy()
    for name in metrics:
        mean = summary[name]
        if is_event_share(name):
            parts = (summary[name + end] for end in ("_low", "_high", "_runs_with_any", "_too_few"))
            table[name] = list(map(_share, mean, *parts))
        elif f"{name}_worst" in summary:
            table[name] = list(map(_worst_and_median, summary[f"{name}_worst"], summary[f"{name}_median"]))
        elif is_skewed(name):
            median = (summary[f"{name}_median{end}"] for end in ("", "_low", "_high"))
            table[name] = list(map(_median_and_mean, *median, mean))
        else:
            table[name] = list(map(_mean, mean, summary[f"{name}_low"], summary[f"{name}_high"]))
    return table


def how_to_read(summary: pd.DataFrame, metrics: Sequence[str]) -> str:
    """What `readable` shows, and where there are too few runs for it."""
    words, runs = "± is the 95% interval of a mean.", summary["runs"].min()
    if runs < 2:
        return "One run gives no interval. Raise --runs."
    if shares := list(filter(is_event_share, metrics)):
        words += (
            " A share of outage or of misses is the mean of all runs. Its 95% interval, in brackets, allows for a "
            f"burst that none of them had, which would add {UNSEEN_SHARE:g} to a run's share."
        )
        if summary[[f"{name}_too_few" for name in shares]].any(axis=None):
            words += f" Where the events are {TOO_FEW}, quote the upper limit, or raise --runs."
    if any(is_skewed(name) and not is_maximum(name) for name in metrics):
        words += " A rare bad run can dominate the mean of an error or a latency, so the median run is given first"
        few = f". {runs} runs are too few for the median's interval, which needs {FEWEST_FOR_MEDIAN}."
        words += few if runs < FEWEST_FOR_MEDIAN else ", with its 95% interval in brackets."
    return words


def _mean(mean: float, low: float, high: float) -> str:
    if np.isnan(low) or np.isclose(mean - low, high - mean):
        return plus_minus(mean, high - mean)
    return f"{mean:.3g} ({low:.3g} to {high:.3g})"


def _share(mean: float, low: float, high: float, runs_with_any: int, too_few: bool) -> str:
    if np.isnan(low):
        return "–" if np.isnan(mean) else f"{mean:.3g}"
    if runs_with_any >= FEWEST_WITH_EVENTS:
        seen = "mostly in a few runs"
    else:
        seen = f"in {runs_with_any} run{'s' * (runs_with_any > 1)}" if runs_with_any else "none seen"
    return f"{mean:.3g} ({low:.3g} to {high:.3g})" + f", {seen}: {TOO_FEW}" * too_few


def _worst_and_median(worst: float, median: float) -> str:
    return "–" if np.isnan(worst) else f"worst {worst:.4g}, median {median:.4g}"


def _median_and_mean(median: float, low: float, high: float, mean: float) -> str:
    interval = f" ({low:.3g} to {high:.3g})" if low < high else ""
    return "–" if np.isnan(median) else f"{median:.3g}{interval}" + f", mean {mean:.3g}" * (mean != median)


def paired_differences(results: pd.DataFrame, keys: Sequence[str], baseline: Mapping[str, Any]) -> pd.DataFrame:
    """A summary of each run less its partner: the same `run` and other keys, with some keys at `baseline`.

    What the two share, such as a lucky track, cancels, so the interval is far tighter than either mean's.
    """
    metrics, shared = metric_names(results, keys), [key for key in (*keys, "run") if key not in baseline]
    partners = rows_where(results, baseline)
    pairs = results.drop(partners.index).merge(partners[shared + metrics], on=shared, suffixes=("", " base"))
    differences = pairs[[*keys, "run"]].assign(**{name: pairs[name] - pairs[f"{name} base"] for name in metrics})
    table = summarise(differences, keys, bounded=False)
    table.insert(len(keys), "minus", " ".join(f"{key}={value}" for key, value in baseline.items()))
    return table
