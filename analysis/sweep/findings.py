"""What a sweep's reader would otherwise have to dig for: the best values, and reasons for caution."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from analysis.metrics import is_event_share, is_maximum, is_skewed, more_is_better
from analysis.stats import Interval, mean_interval, median_interval, share_interval
from analysis.sweep.tables import metric_names, readable, summarise

SE, _ERROR = "spectral_efficiency", "position_rmse_m"
_CONDITIONS = re.compile(
    r"^(seed|run|duration_s|channel|tr38901|blockage|blocker|traffic|feedback|backhaul|metrics)\b|\.mobility\b|^ue\..*count"
    r"|^orientation\.(error|drift|sway|knock|residual)|^positioning\.sigma_m|(?<!map)_error|\.error_|\.map_error"
)
_BOUNDS = {"beams.policy": "genie", "orientation.compensation": "oracle"}
_STRAY = 5
"""A run whose error is this many times its point's median."""


def is_choice(key: str) -> bool:
    """Whether a key is the planner's to set, as a policy is, and not a condition such as a vehicle's speed."""
    return not _CONDITIONS.search(key)


def without_bounds(results: pd.DataFrame) -> pd.DataFrame:
    """Without the runs that are told the truth, where there are others, since no network can choose to be."""
    for key, bound in _BOUNDS.items():
        if key in results and (real := results[key] != bound).any():
            results = results[real]
    return results


def best_values(results: pd.DataFrame, x: str, others: Sequence[str], metric: str = SE) -> pd.DataFrame:
    """For each curve that is not flat, the `x` with the best of a metric, and those that tie with it."""
    rows = []
    for _, curve in results.dropna(subset=metric).groupby(list(others) or (lambda _: 0), sort=False):
        runs = curve.pivot_table(metric, "run", x, sort=False) * (1 if more_is_better(metric) else -1)
        if (means := runs.mean()).max() == means.min():
            continue
        shown = runs.min() if is_maximum(metric) else runs.median() if is_skewed(metric) else means
        best = runs.columns[np.lexsort([means, shown])[-1]]
        ties = [str(step) for step in runs if step != best and not _gain(runs[best] - runs[step], metric).low > 0]
        notes = [f"ties with {(', ' if ',' not in ''.join(ties) else ' | ').join(ties)}" if ties else "beats the rest"]
        if pd.api.types.is_numeric_dtype(curve[x]) and best in (curve[x].min(), curve[x].max()):
            notes.append("at the edge of the grid, so the best may lie beyond")
        value = readable(summarise(curve.loc[curve[x] == best, ["run", metric]], []), [metric])[metric].iloc[0]
        rows.append([*(curve[key].iloc[0] for key in others), best, value, "; ".join(notes)])
    return pd.DataFrame(rows, columns=[*others, x, metric, "by paired differences"])


def _gain(differences: pd.Series, metric: str) -> Interval:
    if is_event_share(metric):
        return share_interval(differences, signed=True)
    return median_interval(differences) if is_skewed(metric) else mean_interval(differences)


def without_idle_values(results: pd.DataFrame, keys: Sequence[str], choices: Sequence[str]) -> pd.DataFrame:
    """One point, with the value `any`, in place of those among which a choice changes no result."""
    metrics = metric_names(results, keys)
    results = results.astype(dict.fromkeys(choices, str))
    for choice in choices:
        others = [key for key in keys if key != choice]
        alike = results.groupby([*others, "run"])
        idle = (alike[metrics].transform("nunique") <= 1).all(axis=1) & (alike[choice].transform("size") > 1)
        results[choice] = results[choice].mask(idle.groupby([results[key] for key in others]).transform("all"), "any")
        results = results.drop_duplicates([*keys, "run"]).copy()
    return results


def moved_metrics(results: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """The metrics that differ between the points of some run. A point that lacks a metric does not move it."""
    metrics = metric_names(results, keys)
    differs = (results.groupby("run")[metrics].nunique() > 1).any()
    return [name for name in metrics if differs[name]]


def cautions(results: pd.DataFrame, axes: Sequence[Sequence[str]]) -> Iterator[str]:
    """Keys that changed nothing, and the run that strays most from its point's others."""
    keys = [key for axis in axes for key in axis]
    for axis in axes:
        alike = results.groupby([*(key for key in keys if key not in axis), "run"])
        if len(alike) < len(results) and (alike[metric_names(results, keys)].nunique(dropna=False) == 1).all(axis=None):
            yield f"{', '.join(axis)} changed no result. Does this scenario's policy or method use it?"
    if _ERROR in results:
        median = results.groupby(keys or (lambda _: 0))[_ERROR].transform("median")
        if (ratio := results[_ERROR] / median).max() > _STRAY:
            row = ratio.idxmax()
            point = ", ".join(f"{key}={results.at[row, key]}" for key in (*keys, "run"))
            yield (
                f"A mean {_ERROR} is led by one run: {results.at[row, _ERROR]:.3g} m with {point}, where the median "
                f"is {median[row]:.3g} m. Give those keys to `netsim run --set` to see why."
            )
