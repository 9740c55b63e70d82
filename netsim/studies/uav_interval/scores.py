"""Statistics of the UAV study, with intervals from one bootstrap over replications that all points share."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from analysis.stats import Interval, median_interval
from channels.geometry import Array
from netsim.studies.uav_interval.trials import DURATION_S, TIME_S, WARMUP_S, Trial

_RESAMPLES = 1000


@dataclass(frozen=True)
class Scores:
    """Each is [1 + resamples]: the value itself, then its value in each resample. So arithmetic is paired."""

    messages_per_s: Array
    """Over the whole run, since messages in the warm-up buy accuracy after it."""
    later_messages_per_s: Array
    interval_ms: Array
    rmse_m: Array
    """Over time, between messages too."""
    whole_rmse_m: Array
    """The same, with the warm-up."""
    peak_rmse_m: Array
    """At the worst instant."""
    fix_rmse_m: Array
    """Just after each message."""
    heading_rmse_deg: Array
    spectral_efficiency: Array
    steps_interval_ms: Array
    steps_rmse_m: Array
    steps_heading_rmse_deg: Array

    @classmethod
    def of(cls, trial: Trial) -> "Scores":
        runs, later = len(trial.runs), TIME_S >= WARMUP_S
        weights = resamples(runs)

        def mean(values: Array, *, pooled: bool = True) -> Array:
            known = ~np.isnan(values := np.asarray(values, float).reshape(runs, -1))
            sums, counts = np.where(known, values, 0), known
            if pooled:
                sums, counts = sums.sum(axis=1), counts.sum(axis=1)
            return weights @ sums / (weights @ counts)

        own = {str(name): column.to_numpy() for name, column in trial.runs.items()}
        return cls(
            mean(own["messages"]) / DURATION_S,
            mean(own["later_messages"]) / (DURATION_S - WARMUP_S),
            mean(own["interval_ms"]),
            mean(trial.position[:, later]) ** 0.5,
            mean(trial.position) ** 0.5,
            mean(trial.position[:, later], pooled=False).max(axis=1) ** 0.5,
            mean(own["fix_square"]) ** 0.5,
            mean(trial.heading[:, later]) ** 0.5,
            mean(own["spectral_efficiency"]),
            mean(trial.step_interval_ms),
            mean(trial.step_position) ** 0.5,
            mean(trial.step_heading) ** 0.5,
        )


def resamples(runs: int) -> Array:
    """How often each replication counts [1 + resamples, runs]: once, and then as in each resample."""
    draws = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), _RESAMPLES)
    return np.vstack([np.ones(runs), draws])


def columns(scores: Mapping[str, Array]) -> dict[str, float]:
    """Each score with the ends of its interval, for a row of a table."""
    row: dict[str, float] = {}
    for name, resampled in scores.items():
        found = interval(resampled)
        row |= {name: found.value, f"{name}_low": found.low, f"{name}_high": found.high}
    return row


def median_columns(rmse_m: Array) -> dict[str, float]:
    """The median of the replications' own RMSEs, which shows whether a few of them set the pooled RMSE."""
    names = ("median_rmse_m", "median_rmse_m_low", "median_rmse_m_high")
    return dict(zip(names, astuple(median_interval(rmse_m)), strict=True))


def interval(resampled: Array) -> Interval:
    return Interval(float(resampled[0]), *map(float, np.percentile(resampled[1:], [2.5, 97.5])))


def along(curve: Sequence[object], given: str, wanted: str, own: object) -> Array:
    """The score `wanted` at the place on a curve where the score `given` equals that of `own`.

    The curve is straight between its points on logarithmic axes. Beyond its ends the answer is NaN.
    """
    x, y = (np.log([getattr(point, name) for point in curve]).T for name in (given, wanted))
    order = x.argsort(axis=1)
    rows = zip(np.log(getattr(own, given)), *(np.take_along_axis(z, order, 1) for z in (x, y)), strict=True)
    return np.exp([np.interp(at, xs, ys, np.nan, np.nan) for at, xs, ys in rows])
