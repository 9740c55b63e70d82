"""Six ways of finding beams, on one analogue UE at the edge of the cell.

No paper has this experiment, so the claims are netsim's own expectations.
"""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import Plot, series
from analysis.stats import Interval, mean_interval, plus_minus, ratio_interval
from analysis.sweep.tables import rows_where, summarise
from netsim.studies.beam_search.trials import BURST_MS, METRICS, PERIODS_MS, Case, cases, measure
from netsim.studies.study import Claim, Findings, Plan

_CASE = [field.name for field in fields(Case)]
_DRAWN = {
    "nr_spectral_efficiency": "NR rate (bit/s/Hz)",
    "beam_loss_db": "Beam loss (dB)",
    "overhead_share": "Airtime of signalling",
}
_OURS = "nothing; we expect "
_PARAGRAPHS = [
    "Every policy has the same UE, which tries one of its 52 beams at a time and reports four levels in NR's steps. "
    "An array with 16 columns has 128 data beams and one with 32 has 512; both send 32 wide SS blocks, "
    f"every {BURST_MS} ms unless the policy is ssb or location. The power is lowered to that of a cell's edge. Masts "
    "are 3° off. The two policies that use positions get them from the two-stage filter, which also uses the probes' "
    "levels, and in the warehouse has a map.",
    "Each policy's period is the one of three that gave it the highest NR rate in a run on another seed: τ for ssb "
    "and location, and τBF for the rest. Beam loss leaves out the time without a link, so read it with the outage. "
    "It is negative where a steered beam beats the codebook's best.",
    "The claims compare location-refine and refine at their own best periods. The number of probes depends on the "
    "period, so where the two differ, the table also has refine at the period of location-refine.",
]


def conduct(plan: Plan) -> Findings:
    results = {case: measure(plan, case) for case in cases(plan)}
    best, keys = rows_where(pd.concat(results.values()), {"best": True}), [*_CASE, "policy", "period_ms"]
    summary = summarise(best[[*keys, "run", *METRICS]], keys)
    pairs = [row for case, own in results.items() for row in _pairs(case, own)]
    return Findings(
        "Beam search: what is a position worth to a network that refines its beams?",
        _PARAGRAPHS,
        [claim for case, own in results.items() for claim in _claims(case, own)],
        [_plot(site, rows) for site, rows in summary.groupby("site", sort=False)],
        {"location-refine-against-refine": pd.DataFrame(pairs), "policies": summary},
    )


def compare(results: pd.DataFrame) -> dict[str, Interval]:
    """`location-refine` against `refine` in one case and at one period each, run by run."""
    located, plain = (rows_where(results, {"policy": name}).set_index("run") for name in ("location-refine", "refine"))
    rate, probes = "nr_spectral_efficiency", "probe_symbols_per_s"
    return {
        "probe_ratio": ratio_interval(located[probes], plain[probes]),
        "added_loss_db": mean_interval(located["beam_loss_db"] - plain["beam_loss_db"]),
        "rate_gain_percent": ratio_interval(100 * (located[rate] - plain[rate]), plain[rate]),
    }


def _pairs(case: Case, results: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """A row of the table for each period at which `refine` was measured."""
    located = rows_where(results, {"policy": "location-refine"})
    for period_ms, plain in rows_where(results, {"policy": "refine"}).groupby("period_ms", sort=False):
        periods = {"period_ms": located["period_ms"].iloc[0], "refine_period_ms": period_ms}
        found = compare(pd.concat([located, plain]))
        figures = {name: plus_minus(own.value, own.high - own.value).replace("-", "−") for name, own in found.items()}
        yield vars(case) | periods | {"refine_at_its_best": "yes" if plain["best"].all() else "no"} | figures


def _claims(case: Case, results: pd.DataFrame) -> Iterator[Claim]:
    if case.speed_kmph == Case.speed_kmph and case.ues == Case.ues:
        found = compare(rows_where(results, {"best": True}))
        where = f"{case.site}, {case.columns} columns, {case.speed_kmph} km/h"
        claim = f"location-refine loses little more than refine: added beam loss (dB), {where}"
        yield Claim(claim, _OURS + "≤ 0.5", found["added_loss_db"], at_most=0.5)
        claim = f"It needs a quarter of the probes: ratio, {where}"
        yield Claim(claim, _OURS + "≤ 0.25", found["probe_ratio"], at_most=0.25)


def _plot(site: Any, summary: pd.DataFrame) -> Plot:
    def draw(figure: Figure) -> None:
        steps = summary[_CASE].drop_duplicates()
        grid = figure.subplots(len(_DRAWN), 1, sharex=True)
        for axes, (metric, label) in zip(grid, _DRAWN.items(), strict=True):
            for index, policy in enumerate(PERIODS_MS):
                rows = steps.merge(rows_where(summary, {"policy": policy}), how="left")
                x, half = np.arange(len(steps)) + 0.11 * (index - 2.5), rows[f"{metric}_high"] - rows[metric]
                style = series(index, name=policy) | {"linestyle": "none"}
                axes.errorbar(x, rows[metric], half, label=policy, capsize=2, **style)
            axes.set(ylabel=label)
            axes.grid(False, axis="x")
        names = [f"{row.speed_kmph} km/h, {row.ues} UEs\n{row.columns} columns" for row in steps.itertuples()]
        grid[-1].set(xticks=range(len(steps)), xticklabels=names, ylim=0, xlim=(-0.5, len(steps) - 0.5))
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)

    caption = f"Each policy at its best period in the {site}, with 95% intervals over runs."
    return Plot(site, caption, draw, summary, columns=2, height=5)
