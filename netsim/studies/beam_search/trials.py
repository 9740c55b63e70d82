"""The runs of the study: each policy's period is chosen on one seed, and then measured on another."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from netsim.studies.study import Plan
from scenarios.load import load_scenario
from scenarios.schema.scenario import Scenario

METRICS = ["nr_spectral_efficiency", "beam_loss_db", "overhead_share", "probe_symbols_per_s", "outage_share"]
PERIODS_MS = {
    "exhaustive": (160, 320, 640),
    "hierarchical": (40, 80, 160),
    "ssb": (5, 10, 20),
    "refine": (20, 40, 80),
    "location": (5, 10, 20),
    "location-refine": (20, 40, 80),
}
"""τ for the two policies that live on SS blocks alone, and τBF for the others."""
BURST_MS = 20
_KEYS = ("beams.policy", "positioning.method", "positioning.map", "ssb.period_ms", "beams.period_ms")
_COUNTED_S = 2.56
"""A whole number of every period, and no shorter than a warm-up, which a run would otherwise cut."""
_TUNING: dict[str, Any] = {"seed": 1, "duration_s": 1.28 + _COUNTED_S, "metrics.warmup_s": 1.28}
_REPORTED: dict[str, Any] = {"seed": 2, "duration_s": 2.56 + _COUNTED_S, "metrics.warmup_s": 2.56}
_QUICK: dict[str, Any] = {"seed": 2, "duration_s": 1.28, "channel.model": "free-space"}
_SITES = {"port": (1, -15), "warehouse": (2, -20)}
"""An array's columns for each of its rows, and the power in dBm that puts 16 columns at the cell's edge."""
_COLUMNS_A_BLOCK = 8


@dataclass(frozen=True)
class Case:
    site: str
    speed_kmph: int = 30
    columns: int = 16
    ues: int = 3

    def scenario(self) -> Scenario:
        """A larger array has more beams and the same SS blocks, sent with the same power."""
        aspect, power_dbm = _SITES[self.site]
        antenna = {"rows": self.columns // aspect, "columns": self.columns, "beams": [self.columns, self.columns // 2]}
        antenna["ssb_widening"] = self.columns // _COLUMNS_A_BLOCK
        changes: dict[str, Any] = {f"gnb.antenna.{key}": value for key, value in antenna.items()}
        changes |= {"gnb.power_dbm": power_dbm, "ue.count": self.ues, "ue.mobility.speed_kmph": self.speed_kmph}
        changes |= {"ssb.ue_beams_per_burst": 1, "report.beams": 4, "report.quantisation": "nr"}
        changes |= {"positioning.probes": True}
        return load_scenario(self.site, changes)

    def periods_ms(self, policy: str) -> list[int]:
        """The periods on offer. An exhaustive training of a larger array takes longer, and so has to be rarer."""
        longer = self.columns // Case.columns if policy == "exhaustive" else 1
        return [longer * period_ms for period_ms in PERIODS_MS[policy]]


def cases(plan: Plan) -> list[Case]:
    """At each site, the usual case and one step from it in each respect."""
    steps: list[dict[str, int]] = plan.size([{}, {"speed_kmph": 7}, {"columns": 32}, {"ues": 9}], [{}])
    return [Case(site, **step) for step in steps for site in _SITES]


def measure(plan: Plan, case: Case) -> pd.DataFrame:
    """A row for each policy and run at its `best` period, and for `refine` at that of `location-refine` too."""
    best = {policy: case.periods_ms(policy)[1] for policy in PERIODS_MS} if plan.quick else _tuned(plan, case)
    tried = list(dict.fromkeys([*best.items(), ("refine", best["location-refine"])]))
    results = _sweep(plan, case, tried, plan.size(_REPORTED, _QUICK), plan.size(4, 2))
    return results.assign(best=results["period_ms"] == results["policy"].map(best))


def _tuned(plan: Plan, case: Case) -> dict[str, int]:
    """The period that gives each policy the highest NR rate in the tuning run."""
    tuning = _sweep(plan, case, [(policy, ms) for policy in PERIODS_MS for ms in case.periods_ms(policy)], _TUNING, 1)
    best = tuning.loc[tuning.groupby("policy", sort=False)["nr_spectral_efficiency"].idxmax()]
    return dict(zip(best["policy"], best["period_ms"].tolist(), strict=True))


def _sweep(plan: Plan, case: Case, tried: list[tuple[str, int]], changes: dict[str, Any], runs: int) -> pd.DataFrame:
    points = []
    for policy, period_ms in tried:
        locates, burst_ms = "location" in policy, period_ms if policy in ("ssb", "location") else BURST_MS
        mapped = locates and case.site == "warehouse" and not plan.quick
        points.append((policy, "two-stage-ekf" if locates else "none", mapped, burst_ms, period_ms))
    results = plan.sweep(load_scenario(case.scenario(), changes), {_KEYS: points}, runs).results
    results = results.rename(columns={"beams.policy": "policy", "beams.period_ms": "period_ms"})
    results = results.fillna({"probe_symbols_per_s": 0})[["policy", "period_ms", "run", *METRICS, "position_p50_m"]]
    return pd.DataFrame(vars(case), index=results.index).join(results)
