"""The default filter, with one set of constants, on sites and radios that differ as much as users' do."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import COLOURS, Plot, log_axis
from analysis.stats import Interval, mean_interval, median_interval, pooled_interval
from channels import tr38901
from netsim.studies.sites.layouts import LAYOUTS
from netsim.studies.study import POOLED, Claim, Findings, Plan, steady_errors
from scenarios.load import load_scenario

_FOUR_BEAMS = {"report.beams": 4, "report.quantisation": "nr"}
_ALL, _FOUR = "all 64 levels", "four beams"
_HONEST = 85, 99
_SEED = 4
"""The filter's constants were chosen on seeds 1, 2, 3 and 100."""


@dataclass(frozen=True)
class Case:
    site: str
    radio: str
    scenario: str
    changes: dict[str, Any]
    goal_m: float | None = None
    """For the 90th percentile."""
    honest: bool = True
    """Whether the ellipse is meant to hold the truth. Where it is not, a run that falls short warns."""

    @property
    def name(self) -> str:
        return f"{self.site}, {self.radio}"


@dataclass(frozen=True)
class Score:
    case: Case
    percentiles_m: dict[int, Interval]
    coverage: Interval
    """In percent."""
    orientation_deg: float
    median_run_p90_m: Interval


def conduct(plan: Plan) -> Findings:
    runs, duration_s = plan.size((8, 30), (2, 8))
    cases = [*_goals(), *plan.size([*_stresses(), *_unseen()], [])]
    scores = [_score(plan, case, runs, duration_s) for case in cases]
    table = pd.DataFrame([_row(score) for score in scores])
    caption = (
        "Horizontal error at the 90th percentile, and how often the 95% ellipse holds the truth, with 95% intervals."
    )
    return Findings(
        "Positioning on any site",
        [
            f"Each case is {runs} runs of {duration_s} s with masts 3° off in both angles, pooled after the warm-up. "
            "The filter has its default settings throughout. Four beams are reported in the standard's steps.",
            "The goals are netsim's own, and not a paper's. The filter's constants were chosen on other seeds, and "
            f"not on {', '.join(LAYOUTS)}, which a quick run leaves out. The TR 38.901 case needs that extra.",
            POOLED,
        ],
        [claim for score in scores for claim in _claims(score)],
        [Plot("sites", caption, partial(_draw, table=table), table, columns=2, height=1 + 0.17 * len(table))],
        {"sites": table},
    )


def _goals() -> Iterator[Case]:
    goals_m = {"port": (0.4, 2), "light-poles": (1, 3), "warehouse": (0.5, 1.2), "aisles": (1.5, 4)}
    for name, (all_m, four_m) in goals_m.items():
        site = "aisles with the map" if name == "aisles" else name
        yield Case(site, _ALL, name, {}, all_m)
        yield Case(site, _FOUR, name, _FOUR_BEAMS, four_m)


def _stresses() -> Iterator[Case]:
    yield Case("port", "4×8 arrays", "port", {"gnb.antenna.rows": 4, "gnb.antenna.columns": 8})
    yield Case("port", "swaying ±0.3°", "port", {"orientation.sway_deg": 0.3})
    yield Case("port", "swaying ±1°", "port", {"orientation.sway_deg": 1}, 2)
    yield Case("port", "drifting 3° a minute", "port", {"orientation.drift_deg_per_min": 3}, honest=False)
    yield Case("light-poles", "isotropic UEs", "light-poles", {"ue.antenna": {"kind": "isotropic"}}, honest=False)
    if tr38901.is_installed():
        yield Case("light-poles", "TR 38.901 UMi", "light-poles", {"channel.model": "tr38901"}, honest=False)
    yield Case("aisles without the map", _ALL, "aisles", {"positioning.map": False}, honest=False)


def _unseen() -> Iterator[Case]:
    for site, changes in LAYOUTS.items():
        yield Case(site, "no map", "light-poles", changes, honest=False)
        yield Case(site, "with the map", "light-poles", changes | {"positioning.map": True}, honest=False)


def _score(plan: Plan, case: Case, runs: int, duration_s: float) -> Score:
    # The service is not looked at, so it is sampled seldom.
    changes = {"seed": _SEED, "duration_s": duration_s, "metrics.sample_ms": 200} | case.changes
    scenario = load_scenario(case.scenario, changes)
    result = plan.sweep(scenario, {}, runs, keep=steady_errors)
    assert result.kept is not None
    errors_m = [table["error_m"] for _, table in result.kept.groupby("run")]
    percentiles_m = {q: pooled_interval(errors_m, partial(np.percentile, q=q)) for q in (50, 90, 99)}
    coverage = Interval(*np.clip(astuple(mean_interval(100 * result.results["position_coverage"])), 0, 100))
    median_run = median_interval(result.results["position_p90_m"])
    return Score(case, percentiles_m, coverage, result.results["orientation_rmse_deg"].median(), median_run)


def _row(score: Score) -> dict[str, Any]:
    names = ("", "_low", "_high")
    return {
        "case": score.case.name,
        "p50_m": score.percentiles_m[50].value,
        **dict(zip((f"p90{end}_m" for end in names), astuple(score.percentiles_m[90]), strict=True)),
        "goal_m": score.case.goal_m,
        "p99_m": score.percentiles_m[99].value,
        **dict(zip((f"coverage{end}_percent" for end in names), astuple(score.coverage), strict=True)),
        "orientation_rmse_deg": score.orientation_deg,
        **dict(zip((f"median_run_p90{end}_m" for end in names), astuple(score.median_run_p90_m), strict=True)),
    }


def _claims(score: Score) -> Iterator[Claim]:
    case = score.case
    if case.goal_m:
        goal = f"our goal: {case.goal_m:g}"
        yield Claim(f"{case.name}: 90th percentile (m)", goal, score.percentiles_m[90], at_most=case.goal_m)
    if (case.site, case.radio) == ("port", _ALL):
        yield Claim(f"{case.name}: 99th percentile (m)", "our goal: 2", score.percentiles_m[99], at_most=2)
    if case.honest:
        yield Claim(f"{case.name}: truth in the ellipse (%)", "our goal: 85 to 99", score.coverage, *_HONEST)


def _draw(figure: Figure, table: pd.DataFrame) -> None:
    errors, coverage = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    for axes, name, unit in ((errors, "p90", "m"), (coverage, "coverage", "percent")):
        axes.hlines(table.index, table[f"{name}_low_{unit}"], table[f"{name}_high_{unit}"], color=COLOURS[0])
        axes.plot(table[f"{name}_{unit}"], table.index, "o", color=COLOURS[0], markersize=3)
    errors.plot(table["goal_m"], table.index, "|", color=COLOURS[1], markersize=8, markeredgewidth=1.5, label="Goal")
    errors.set_yticks(table.index, table["case"], fontsize=7)
    errors.set(xlabel="Error, 90th percentile (m)", ylim=(len(table) - 0.5, -0.5))
    log_axis(errors)
    errors.legend(loc="upper right")
    coverage.axvspan(*_HONEST, color="#e8e8e8", zorder=0)
    coverage.set(xlabel="Truth in the ellipse (%)")
