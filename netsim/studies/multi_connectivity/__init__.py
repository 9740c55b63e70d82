"""What location is worth when links get blocked, UEs are fast, and a UE hears one beam at a time.

No paper has these experiments, so the claims are netsim's own expectations.
"""

from collections.abc import Iterator
from dataclasses import astuple
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from analysis.stats import Interval, mean_interval, median_interval, pooled_interval
from analysis.sweep.tables import readable, rows_where, summarise
from netsim.storage.result import Result
from netsim.studies.multi_connectivity import figures
from netsim.studies.study import POOLED, UNDER_ONE, Claim, Findings, Plan, steady_errors
from scenarios.load import load_scenario
from scenarios.schema.scenario import Scenario

_POLICY = ("beams.policy", "positioning.method")
_EKF = "two-stage-ekf"
_BLOCKAGE = {"channel.model": "free-space", "blockage.duration_ms": 500, "blockage.loss_db": 90}
_USUAL_RATE = 0.2
_STEERING = (*_POLICY, "beams.heading_sensor", "beams.heading_noise_deg", "beams.heading_bias_deg")
_STEERINGS = {
    "hierarchical": ("hierarchical", "none", False, 1, 1),
    "ssb": ("ssb", "none", False, 1, 1),
    "ssb, heading sensor": ("ssb", "none", True, 1, 1),
    "dod": ("dod", "none", False, 1, 1),
    "location": ("location", _EKF, False, 1, 1),
    "predictive": ("predictive", _EKF, True, 1, 1),
    "predictive, exact sensor": ("predictive", _EKF, True, 0, 0),
    "genie": ("genie", "none", False, 1, 1),
}
_ANALOGUE = {"ssb.period_ms": 20, "ssb.ue_beams_per_burst": 1}
_STANDARD = {"report.beams": 4, "report.quantisation": "nr"}
_RECEIVERS: dict[str, tuple[str, dict[str, Any]]] = {
    "ideal": ("port", {}),
    "analogue UE": ("port", _ANALOGUE),
    "standard reports": ("port", _STANDARD),
    "both": ("port", _ANALOGUE | _STANDARD),
    "port-busy": ("port-busy", {}),
}
_MASTS: dict[str, dict[str, Any]] = {
    "estimated": {},
    "surveyed": {"orientation.error_deg": 0, "orientation.compensation": "ignore"},
}
_BESIDES = ["position_coverage", "orientation_rmse_deg", "spectral_efficiency"]
_BY_MEDIAN = ["position_p90_m", "orientation_rmse_deg"]
_OURS = "nothing; we expect "
_PARAGRAPHS = [
    "No paper has these experiments. The claims are netsim's own expectations, not published results.",
    "The blockage experiment puts the port's four gNBs and three AGVs in free space. Each link's only path is blocked "
    "at random, by 90 dB for 500 ms. A UE with one link has to declare beam failure and set up another link, and with "
    "the policy ssb it also has to wait for the next burst. A ready second link takes over at the first bad check.",
    "The speed experiment uses the ray-traced port at 30 km/h, with 16×16 arrays. The gap is the spectral efficiency "
    "of the policy genie minus that of ssb. The heading sensor has 1° of noise and a bias of 1°, "
    "except where it is called exact.",
    "The receiver experiment uses the ray-traced port at 3 km/h. "
    "The ideal UE hears all its beams at once and reports 64 gNB "
    "beams in steps of 1 dB, every 160 ms. The analogue UE tries one of its 52 beams in each burst, so it gets "
    "a burst every 20 ms. A standard report has four beams, in 7 and 4 bits. The case port-busy has the analogue "
    "UE, standard reports and eight trucks. Estimated masts are 3° off, and the filter has to find that out. "
    "Surveyed masts have no orientation error, and the filter knows that.",
    POOLED,
]


def conduct(plan: Plan) -> Findings:
    blockage, outages = _blockage(plan)
    speed, receivers = _speed(plan), _receivers(plan)
    service = ["outage_share", "handovers_per_ue_minute", "spectral_efficiency"]
    by_blockage = summarise(
        blockage, ["policy", "links", "rate_per_s"], ranges={"handovers_per_ue_minute": (0, np.inf)}
    )
    by_speed = summarise(speed, ["policy"])
    return Findings(
        "Multi-connectivity and beam management under real limits",
        _PARAGRAPHS,
        [*_blockage_claims(blockage), *_speed_claims(speed), *_receiver_claims(receivers)],
        [
            figures.blockage_plot(by_blockage, load_scenario("port", _BLOCKAGE)),
            figures.durations_plot(outages, _USUAL_RATE),
            figures.speed_plot(by_speed),
            figures.receivers_plot(receivers),
        ],
        {
            "blockage": readable(by_blockage, service),
            "speed": readable(by_speed, ["spectral_efficiency", "gap_closed"]),
            "receivers": receivers,
        },
    )


def gap_closed(results: pd.DataFrame) -> pd.Series:
    """For each row, a value whose mean over a policy's runs is the share of the gap that it closes.

    They are the delta method's terms for a ratio of paired means, so their spread gives its interval.
    """
    efficiency = results.pivot(index="run", columns="policy", values="spectral_efficiency")
    gap = results["run"].map(efficiency["genie"] - efficiency["ssb"])
    gain = results["spectral_efficiency"] - results["run"].map(efficiency["ssb"])
    share = gain.groupby(results["policy"]).transform("mean") / gap.mean()
    return share + (gain - share * gap) / gap.mean()


def outages_after_warmup(result: Result) -> pd.DataFrame:
    outages = result.outages
    return 1e3 * outages.loc[outages["start_s"] >= result.scenario.warmup_s, "duration_s"].to_frame("duration_ms")


def _port(plan: Plan, overrides: dict[str, Any], name: str = "port") -> Scenario:
    """A quick study does without the ray tracer."""
    quick: dict[str, Any] = {"duration_s": 4, "channel.model": "free-space"}
    return load_scenario(name, plan.size({"duration_s": 20}, quick) | overrides)


def _blockage(plan: Plan) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each run, and one for each outage at the usual rate."""
    scenario = _port(plan, _BLOCKAGE | {"metrics.warmup_s": 1})
    vary: dict[Any, Any] = {
        _POLICY: [("ssb", "none"), ("location", _EKF)],
        "connectivity.links": plan.size([1, 2, 3], [1, 2]),
        "blockage.rate_per_s": plan.size([0, _USUAL_RATE, 0.5, 1], [_USUAL_RATE, 1]),
    }
    sweep = plan.sweep(scenario, vary, plan.size(8, 3), keep=outages_after_warmup)
    assert sweep.kept is not None
    names = {"beams.policy": "policy", "connectivity.links": "links", "blockage.rate_per_s": "rate_per_s"}
    ue_minutes = sum(ue.count for ue in scenario.ue) * (scenario.duration_s - scenario.warmup_s) / 60
    results = sweep.results.rename(columns=names)
    results["handovers_per_ue_minute"] = results["handovers"] / ue_minutes
    columns = [*names.values(), "run", "outage_share", "handovers_per_ue_minute", "spectral_efficiency"]
    return results[columns], rows_where(sweep.kept.rename(columns=names), {"rate_per_s": _USUAL_RATE})


def _speed(plan: Plan) -> pd.DataFrame:
    scenario = _port(plan, {"ue.mobility.speed_kmph": 30, "duration_s": plan.size(15, 4)})
    results = plan.sweep(scenario, {_STEERING: list(_STEERINGS.values())}, plan.size(16, 2)).results
    results["policy"] = np.repeat(list(_STEERINGS), len(results) // len(_STEERINGS))
    return results[["policy", "run", "spectral_efficiency"]].assign(gap_closed=gap_closed)


def _receivers(plan: Plan) -> pd.DataFrame:
    """Percentiles of all runs' errors together, for each receiver and each state of the masts."""
    rows = []
    for (receiver, (name, overrides)), (masts, state) in product(_RECEIVERS.items(), _MASTS.items()):
        scenario = _port(plan, overrides | state | {"duration_s": plan.size(40, 4)}, name)
        sweep = plan.sweep(scenario, {}, plan.size(8, 2), keep=steady_errors)
        assert sweep.kept is not None
        runs = [errors for _, errors in sweep.kept.groupby("run")["error_m"]]
        median, high = (astuple(pooled_interval(runs, partial(np.percentile, q=q))) for q in (50, 90))
        by_run = [end for name in _BY_MEDIAN for end in astuple(median_interval(sweep.results[name]))]
        rows.append((receiver, masts, *median, *high, *sweep.results[_BESIDES].mean(), *by_run))
    errors = [f"position_p{q}_m{end}" for q in (50, 90) for end in ("", "_low", "_high")]
    medians = [f"{name}_median{end}" for name in _BY_MEDIAN for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=["receiver", "masts", *errors, *_BESIDES, *medians])


def _by_run(results: pd.DataFrame, metric: str, **where: Any) -> pd.Series:
    return rows_where(results, where).set_index("run")[metric].sort_index()


def _blockage_claims(results: pd.DataFrame) -> Iterator[Claim]:
    def outage(policy: str, links: int) -> pd.Series:
        return _by_run(results, "outage_share", policy=policy, links=links, rate_per_s=_USUAL_RATE)

    for policy in ("location", "ssb"):
        claim = f"Two links have at most half the outage of one: ratio at 0.2 blockages/s, {policy}"
        yield Claim.of_median_ratio(claim, _OURS + "≤ 0.5", outage(policy, 2), outage(policy, 1), at_most=0.5)
    claim = "A position finds a new link sooner than a search: outage of location ÷ that of ssb, one link"
    yield Claim.of_median_ratio(claim, _OURS + "< 1", outage("location", 1), outage("ssb", 1), at_most=UNDER_ONE)


def _speed_claims(results: pd.DataFrame) -> Iterator[Claim]:
    closed = _by_run(results, "gap_closed", policy="predictive")
    claim = "Prediction closes at least half the gap from ssb to genie at 30 km/h: share closed"
    yield Claim(claim, _OURS + "≥ 0.5", mean_interval(closed), at_least=0.5)
    for rival in ("ssb, heading sensor", "location"):
        ours, theirs = (_by_run(results, "spectral_efficiency", policy=name) for name in ("predictive", rival))
        claim = f"Prediction gains over {rival} at 30 km/h: difference (bit/s/Hz)"
        yield Claim(claim, _OURS + "> 0", mean_interval(ours - theirs), at_least=0)


def _receiver_claims(results: pd.DataFrame) -> Iterator[Claim]:
    for row in results.itertuples():
        most_m = 1 if row.receiver == "ideal" else 1.5
        error_m = Interval(row.position_p90_m_median, row.position_p90_m_median_low, row.position_p90_m_median_high)
        claim = f"Position error at the 90th percentile (m), in the median run: {row.receiver}, masts {row.masts}"
        yield Claim(claim, f"{_OURS}< {most_m:g}", error_m, at_most=most_m, mean=row.position_p90_m)
