"""Whether the AGVs' commands arrive in time, against the policy, τBF, links and blockage.

No paper has this experiment, so the claims are netsim's own expectations.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures import Plot, log_axis, series
from analysis.stats import UNSEEN_SHARE, share_interval
from analysis.sweep.plots import axis_label
from analysis.sweep.tables import readable, rows_where, summarise
from netsim.studies.study import Claim, Findings, Plan
from scenarios.load import load_scenario

_NAMES = {
    "beams.policy": "policy",
    "positioning.method": "method",
    "beams.period_ms": "period_ms",
    "connectivity.links": "links",
    "blockage.rate_per_s": "rate_per_s",
}
_METHODS = {"ssb": "none", "location": "two-stage-ekf"}
_TRAINING = ("exhaustive", "hierarchical")
_USUAL_MS, _USUAL_RATE = 320, 0.2
_MISSED = "missed_percent"
_METRICS = [_MISSED, "longest_gap_ms", "outage_share", "nr_spectral_efficiency", "goodput_mbps"]
_RANGES = {_MISSED: (0, 100)}
_LINEAR_UNDER_PERCENT = 0.1
_HOW_DRAWN = f"Points are means over runs, with 95% intervals. The scale is linear below {_LINEAR_UNDER_PERCENT}%."
_OURS = "nothing; we expect "
_PARAGRAPHS = [
    "The scenario is port-nr with six AGVs and no pattern error. It has interference, moving trucks, and analogue UEs "
    "that report four beams every 20 ms with 2 dB of error. Each AGV uploads 10 Mbit/s of video, and is sent a "
    "250-byte command every 10 ms. A command is missed if it is lost or takes more than 10 ms. All policies have "
    "the same hardware.",
    "In the comparison of policies, each AGV has two links and only the trucks block them. In the comparison of one "
    "link with two, each direct path is also cut at random, for 500 ms at a time. No paper has this experiment, so "
    "the claims are our own expectations.",
    "The share of commands missed is the mean of all runs. Its 95% interval allows for a burst that none of them had, "
    f"which would cost a run another {UNSEEN_SHARE:.0%} of its commands. A few runs cannot show a share to be tiny.",
]


def conduct(plan: Plan) -> Findings:
    periods_ms, rates = plan.size((160, _USUAL_MS, 1280), (_USUAL_MS, 640)), plan.size((0, _USUAL_RATE, 1), (0, 1))
    trained = [(policy, "none", period_ms, 2, 0) for policy in _TRAINING for period_ms in periods_ms]
    blocked = [(*policy, _USUAL_MS, links, rate) for policy in _METHODS.items() for links in (1, 2) for rate in rates]
    results = _measure(plan, trained + blocked)
    by_policy = summarise(rows_where(results, {"links": 2, "rate_per_s": 0}), ["policy", "period_ms"], ranges=_RANGES)
    by_blockage = summarise(
        results[results["policy"].isin(_METHODS)], ["policy", "links", "rate_per_s"], ranges=_RANGES
    )
    policies = readable(by_policy, _METRICS)
    policies["period_ms"] = policies["period_ms"].where(policies["policy"].isin(_TRAINING))
    return Findings(
        "Deadlines: do the commands arrive in time?",
        _PARAGRAPHS,
        list(_claims(results, rates[1])),
        [_policy_plot(by_policy), _blockage_plot(by_blockage)],
        {"policies": policies, "blockage": readable(by_blockage, _METRICS)},
    )


def _measure(plan: Plan, points: list[tuple[Any, ...]]) -> pd.DataFrame:
    """A row for each point and run. The time after the warm-up is a whole number of every τBF."""
    full: dict[str, Any] = {"duration_s": 15.24}
    quick: dict[str, Any] = {"duration_s": 1.28, "channel.model": "free-space"}
    scenario = load_scenario(
        "port-nr", {"ue.count": 6, "blockage.loss_db": 90, "radio.pattern_error_db": 0} | plan.size(full, quick)
    )
    results = plan.sweep(scenario, {tuple(_NAMES): points}, plan.size(6, 2)).results.rename(columns=_NAMES)
    results[_MISSED] = 100 * results["deadline_miss_share"]
    return results[["policy", "period_ms", "links", "rate_per_s", "run", *_METRICS]]


def _claims(results: pd.DataFrame, rate_per_s: float) -> Iterator[Claim]:
    def missed(policy: str, links: int = 2, rate: float = 0) -> pd.Series:
        where = {"policy": policy, "period_ms": _USUAL_MS, "links": links, "rate_per_s": rate}
        return rows_where(results, where).set_index("run")[_MISSED]

    claim = f"Exhaustive training every {_USUAL_MS} ms makes commands late: missed (%)"
    yield Claim(claim, _OURS + "6 to 9", share_interval(missed("exhaustive"), 100), at_least=6, at_most=9)
    for policy in _METHODS:
        claim = f"Without training almost none are missed: missed (%), {policy}"
        yield Claim(claim, _OURS + "< 0.5", share_interval(missed(policy), 100), at_most=0.5)
        claim = (
            "A second link halves the misses: missed (%) with two links minus half of that with one, "
            f"blockage rate {rate_per_s:g}/s, {policy}"
        )
        two, one = (missed(policy, links, rate_per_s) for links in (2, 1))
        yield Claim(claim, _OURS + "≤ 0", share_interval(two - one / 2, 100, signed=True), at_most=0)
    for links in (1, 2):
        where = f"{_links(links)}, blockage rate {rate_per_s:g}/s"
        claim = f"Positions save commands: missed (%) with ssb minus that with location, {where}"
        saved = missed("ssb", links, rate_per_s) - missed("location", links, rate_per_s)
        yield Claim(claim, _OURS + "> 0", share_interval(saved, 100, signed=True), at_least=0)


def _links(count: object) -> str:
    return f"{count} link{'s' * (count != 1)}"


def _curve(axes: Axes, x: Any, rows: pd.DataFrame, index: int, label: str) -> None:
    mean, low, high = (rows[_MISSED + end].to_numpy() for end in ("", "_low", "_high"))
    axes.errorbar(x, mean, (mean - low, high - mean), label=label, capsize=2, **series(index, name=label))


def _finish(figure: Figure, axes: Axes) -> None:
    axes.set_yscale("symlog", linthresh=_LINEAR_UNDER_PERCENT, linscale=0.5)
    axes.set(ylabel="Commands missed (%)", ylim=(-0.1 * _LINEAR_UNDER_PERCENT, 50))
    axes.yaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)


def _policy_plot(summary: pd.DataFrame) -> Plot:
    def draw(figure: Figure) -> None:
        axes, periods_ms = figure.subplots(), np.unique(summary["period_ms"])
        for index, (policy, rows) in enumerate(summary.groupby("policy", sort=False)):
            flat = rows if policy in _TRAINING else rows.iloc[[0] * len(periods_ms)]
            _curve(axes, periods_ms * 1.02**index, flat, index, str(policy))
        axes.set(xlabel=axis_label("beams.period_ms"))
        log_axis(axes)
        axes.set_xticks(periods_ms)
        axes.set_xticks([], minor=True)
        _finish(figure, axes)

    caption = f"Missed commands against τBF. The policies ssb and location do not train. {_HOW_DRAWN}"
    return Plot("policies", caption, draw, summary, height=2.9)


def _blockage_plot(summary: pd.DataFrame) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for index, ((policy, links), rows) in enumerate(summary.groupby(["policy", "links"], sort=False)):
            _curve(axes, rows["rate_per_s"] + 0.008 * index, rows, index, f"{policy}, {_links(links)}")
        axes.set(xlabel="Blockages of each link (1/s)")
        _finish(figure, axes)

    caption = f"Missed commands against the blockage rate and the number of ready links. {_HOW_DRAWN}"
    return Plot("blockage", caption, draw, summary, height=2.9)
