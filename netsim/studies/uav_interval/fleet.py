"""Error and cell throughput against messages a second, for vehicles that turn, stop and share the UAV."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from channels.geometry import Array
from netsim.engine.simulate import run
from netsim.studies.study import Claim, Findings, Plan
from netsim.studies.uav_interval import figures
from netsim.studies.uav_interval.scores import along, columns, interval, median_columns, resamples
from scenarios.load import load_scenario

_SETTINGS = {"fixed": "interval_ms", "covariance": "target_m", "budget": "budget_share"}
_COARSE = {"metrics.sample_ms": 100, "connectivity.check_period_ms": 100, "connectivity.failure_checks": 1}
_SEED = 2
"""The filter and the policies were developed on the default seed."""


@dataclass(frozen=True)
class Case:
    """The scenario `uav-fleet`, with these changes."""

    policy: str
    setting: float | None = None
    error_deg: float = 3
    compensation: str = "continuous"

    def changes(self) -> dict[str, Any]:
        setting = {} if self.setting is None else {f"uav.{_SETTINGS[self.policy]}": self.setting}
        attitude = {"orientation.error_deg": self.error_deg, "orientation.compensation": self.compensation}
        return _COARSE | {"uav.interval_policy": self.policy} | setting | attitude


@dataclass(frozen=True)
class FleetScores:
    """As in `Scores`, each is [1 + resamples]. All leave out the warm-up."""

    messages_per_s: Array
    rmse_m: Array
    fix_rmse_m: Array
    coverage: Array
    cell_throughput_mbps: Array

    @classmethod
    def of(cls, runs: pd.DataFrame) -> "FleetScores":
        weights = resamples(len(runs)) / len(runs)
        mean = {name: weights @ column.to_numpy() for name, column in runs.items()}
        rms = {name: np.sqrt(weights @ column.to_numpy() ** 2) for name, column in runs.items()}
        return cls(mean["rate"], rms["tracking_rmse_m"], rms["position_rmse_m"], mean["coverage"], mean["throughput"])


_BUDGET = Case("budget", 0.02)
_KNOWN = replace(_BUDGET, error_deg=0, compensation="oracle")


def conduct(plan: Plan) -> Findings:
    runs = plan.size(16, 3)
    intervals_ms = plan.size((200, 300, 500, 700, 1000, 1500, 2000, 3000), (200, 700, 1500, 3000))
    fixed = [Case("fixed", interval_ms) for interval_ms in intervals_ms]
    budgets = [Case("budget", share) for share in plan.size((0.01, 0.02, 0.04), (0.02,))]
    targets = [Case("covariance", target_m) for target_m in plan.size((0.7, 1.2, 3), (1.2,))]
    policies = [*fixed, *budgets, *targets, *plan.size([Case("published")], [])]
    attitudes = [_KNOWN, *plan.size([replace(_BUDGET, compensation="estimate-only")], [])]

    cases = [*policies, *attitudes]
    rows = plan.map(partial(conduct_run, plan.size(40, 20)), [(case, n) for case in cases for n in range(runs)])
    results = {case: pd.DataFrame(rows[n * runs : (n + 1) * runs]) for n, case in enumerate(cases)}
    scores = {case: FleetScores.of(results[case]) for case in cases}
    curve = [scores[case] for case in fixed]
    compared = {case: _against(curve, scores[case]) for case in policies if case not in fixed}
    table = pd.DataFrame([vars(case) | columns(vars(scores[case]) | compared.get(case, {})) for case in cases])
    medians = pd.DataFrame([median_columns(results[case]["tracking_rmse_m"].to_numpy()) for case in cases])
    means = table.loc[:, ~table.columns.str.endswith(("_low", "_high"))]
    return Findings(
        "A UAV over a fleet",
        [
            f"The fleet is the scenario uav-fleet, with {runs} runs of each point: twenty vehicles that turn and stop, "
            "under a UAV whose attitude is 3° off. The setting is the interval in ms for fixed, the target in metres "
            "for covariance, and the share of airtime for budget. Messages are those to all vehicles, and like the "
            "errors they are counted after the warm-up."
        ],
        [*_claims(curve, compared), *_attitude_claims(results[_BUDGET], results[_KNOWN])],
        [figures.for_fleet(table[: len(policies)])],
        {"fleet-policies": means.join(medians).round(3)},
    )


def conduct_run(duration_s: float, job: tuple[Case, int]) -> dict[str, float]:
    scenario = load_scenario("uav-fleet", job[0].changes() | {"duration_s": duration_s, "seed": _SEED, "run": job[1]})
    metrics: Mapping[str, Any] = run(scenario, tables=False).metrics
    return {
        "rate": metrics["messages"] / (duration_s - scenario.warmup_s),
        "tracking_rmse_m": metrics["tracking_rmse_m"],
        "position_rmse_m": metrics["position_rmse_m"],
        "coverage": metrics["position_coverage"],
        "throughput": metrics["throughput_mbps"] * scenario.ue[0].count,
    }


def _against(curve: list[FleetScores], own: FleetScores) -> dict[str, Array]:
    """Set against the fixed interval with as many messages, and against the one with the same error."""
    return {
        "rmse_ratio": own.rmse_m / along(curve, "messages_per_s", "rmse_m", own),
        "saving_percent": 100 * (1 - own.messages_per_s / along(curve, "rmse_m", "messages_per_s", own)),
    }


def _claims(curve: list[FleetScores], compared: Mapping[Case, dict[str, Array]]) -> Iterator[Claim]:
    def claim(text: str, resampled: Array, **bounds: float) -> Claim:
        return Claim(f"In the fleet, {text}", "not published", interval(resampled), **bounds)

    ratio, saving = compared[_BUDGET]["rmse_ratio"], compared[_BUDGET]["saving_percent"]
    yield claim("budget beats a fixed interval with as many messages: ratio of RMSE", ratio, at_most=1)
    yield claim("budget saves 25% of the messages at the same RMSE: saving (%)", saving, at_least=25)
    throughput = np.array([point.cell_throughput_mbps for point in curve])
    gain = throughput[1:-1].max(axis=0) / throughput[[0, -1]].max(axis=0)
    yield claim("throughput has an optimum: at the best interval ÷ that at the better extreme", gain, at_least=1)


def _attitude_claims(own: pd.DataFrame, known: pd.DataFrame) -> Iterator[Claim]:
    text = "In the fleet, 3° of attitude error adds at most 50%: RMSE ÷ that with a known attitude"
    for metric, when in (("tracking_rmse_m", ""), ("position_rmse_m", ", just after messages")):
        yield Claim.of_median_ratio(text + when, "not published", own[metric], known[metric], at_most=1.5)
    text = "In the fleet, the 95% ellipse holds the truth 85 to 99% of the time"
    yield Claim.of_median(text, "not published", own["coverage"], at_least=0.85, at_most=0.99)
