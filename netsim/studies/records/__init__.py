"""Measurement records located with learnt channel models, in a TR 38.901 urban micro sector."""

from dataclasses import astuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import Plot, band, cdf, log_axis
from analysis.stats import Interval, mean_interval
from netsim.studies.records.trial import ALONE, JCML, ROADS, TRACKED, Trial, attempt
from netsim.studies.study import Claim, Findings, Plan

_CONDITIONS = {"los": "LoS", "mixed": "Mixed LoS and NLoS"}
_PUBLISHED_MEDIAN_M = {"los": 4, "mixed": 12}
_PUBLISHED_ACCURACY = {"los": 0.78, "mixed": 0.57}
_CASE = ["condition", "walkers", "share", "method"]
_THIN = 4
"""JCML is also judged with one lane in this many."""


def conduct(plan: Plan) -> Findings:
    seeds, walkers, duration_s = plan.size((5, 10, 60), (2, 4, 30))
    square_m, lane_steps = plan.size((1, (2, _THIN, 8)), (2, (_THIN,)))
    trials = [
        Trial(condition, seed, walkers, duration_s, square_m, lane_steps)
        for condition in _CONDITIONS
        for seed in range(1, seeds + 1)
    ]
    outcomes = plan.map(attempt, trials)
    errors = pd.concat(table for table, _ in outcomes)
    by_seed = errors.groupby([*_CASE, "seed"])["error_m"].agg(p50_m="median", p90_m=lambda e: e.quantile(0.9))
    accuracy = pd.Series([share for _, share in outcomes], [trial.condition for trial in trials])
    summary = _summary(by_seed)
    paragraphs = [
        "One 120° UMi sector at 28 GHz reaches 60 m from a gNB 10 m up, with an 8×8 array and 64 beams. "
        "A drive test leaves a record every 2 m along lanes 2 m apart. Other UEs walk at 3 km/h and report "
        f"their four best beams every 480 ms for {duration_s} s: {walkers} in the open and as many "
        "on streets.",
        f"Errors are geometric means over {seeds} independent channels, with 95% intervals. The estimator is told "
        "neither the UEs' speed nor where the gNB is. The paper gives almost none of its set-up, so its figures "
        "are a mark to beat rather than an experiment that can be repeated.",
    ]
    if plan.quick:
        paragraphs.append("A quick run draws the channel in squares as wide as the lanes, which flatters it.")
    claims = [c for name in _CONDITIONS for c in _claims(name, by_seed["p50_m"].loc[name], accuracy.loc[name])]
    plots = [_error_plot(errors), _share_plot(summary), _road_plot(errors)]
    return Findings("Locating measurement records", paragraphs, claims, plots, {"errors": summary})


def _typical(values: pd.Series) -> Interval:
    """The geometric mean over seeds, whose interval cannot reach below zero."""
    return Interval(*np.exp(astuple(mean_interval(np.log(values)))).tolist())


def _claims(condition: str, median_m: pd.Series, accuracy: pd.Series) -> list[Claim]:
    def ratio(walkers: str, share: float, method: str, baseline: str) -> Interval:
        return _typical(median_m.loc[walkers, share, method] / median_m.loc[walkers, share, baseline])

    name, most_m, least = (_CONDITIONS[condition], _PUBLISHED_MEDIAN_M[condition], _PUBLISHED_ACCURACY[condition])
    gains = {
        "tracked over each record alone": ratio("open", 1, TRACKED, ALONE),
        "with roads over without": ratio("street", 1, ROADS, TRACKED),
        "with JCML over without": ratio("open", 1, JCML, TRACKED),
        f"with JCML over without, one lane in {_THIN} driven": ratio("open", 1 / _THIN, JCML, TRACKED),
    }
    right = Interval(*np.clip(astuple(mean_interval(accuracy)), 0, 1).tolist())
    tracked = _typical(median_m.loc["open", 1, TRACKED])
    return [
        Claim(f"{name}: median error (m)", f"{most_m} m", tracked, at_most=most_m),
        Claim(f"{name}: beam classification accuracy", f"{least}", right, at_least=least),
        *(Claim(f"{name}: median error {what}", "under 1, not shown", gain, at_most=1) for what, gain in gains.items()),
    ]


def _summary(by_seed: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for case, seeds in by_seed.groupby(_CASE):
        row = dict(zip(_CASE, case, strict=True))
        for name in ("p50", "p90"):
            found = _typical(seeds[f"{name}_m"])
            row |= {f"{name}_m": found.value, f"{name}_low_m": found.low, f"{name}_high_m": found.high}
        rows.append(row)
    return pd.DataFrame(rows)


def _cdf_plot(name: str, caption: str, errors: pd.DataFrame, methods: tuple[str, ...], published: bool) -> Plot:
    def draw(figure: Figure) -> None:
        for axes, (condition, title) in zip(figure.subplots(1, 2), _CONDITIONS.items(), strict=True):
            mine = errors[errors["condition"] == condition]
            for index, method in enumerate(methods):
                cdf(axes, mine.loc[mine["method"] == method, "error_m"], index, method)
            if published:
                axes.plot(_PUBLISHED_MEDIAN_M[condition], 0.5, "k*", markersize=6, label="published median")
            axes.set(title=title, xlabel="Position error (m)", xlim=(0.1, 40))
            log_axis(axes)
            axes.legend(loc="lower right")

    quantiles = errors.groupby(["condition", "method"])["error_m"].quantile(np.arange(101) / 100)
    data = quantiles.rename_axis(["condition", "method", "cumulative_share"]).reset_index()
    return Plot(name, caption, draw, data, columns=2)


def _error_plot(errors: pd.DataFrame) -> Plot:
    caption = "Error of the walkers in the open, with the whole sector drive-tested. All channels are pooled."
    roaming = errors.query("walkers == 'open' and share == 1")
    return _cdf_plot("error-cdf", caption, roaming, (TRACKED, ALONE, JCML), published=True)


def _road_plot(errors: pd.DataFrame) -> Plot:
    caption = "Error of the walkers on the streets, with and without the road graph. All channels are pooled."
    return _cdf_plot("roads", caption, errors.query("walkers == 'street'"), (TRACKED, ROADS), published=False)


def _share_plot(summary: pd.DataFrame) -> Plot:
    data = summary.query("walkers == 'open'")

    def draw(figure: Figure) -> None:
        for axes, (condition, title) in zip(figure.subplots(1, 2, sharey=True), _CONDITIONS.items(), strict=True):
            for index, method in enumerate((TRACKED, ALONE, JCML)):
                mine = data[(data["condition"] == condition) & (data["method"] == method)]
                band(axes, 100 * mine["share"], mine["p50_m"], mine["p50_low_m"], mine["p50_high_m"], index, method)
            axes.set(title=title, xlabel="Share of the area drive-tested (%)")
            log_axis(axes)
            axes.set_xticks(100 * data["share"].unique())
            axes.set_xticks([], minor=True)
        log_axis(axes, "y")
        figure.axes[0].set_ylabel("Median error (m)")
        figure.axes[0].legend()

    caption = "Error against the share of the 2 m lanes that were driven, evenly spread, with 95% intervals."
    return Plot("drive-tested-share", caption, draw, data, columns=2)
