"""The figures of the multi-connectivity study."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures import COLOURS, Plot, log_axis, series
from analysis.sweep.plots import summary_band
from analysis.sweep.tables import shown_column
from scenarios.schema.scenario import Scenario

_SERVICE = {
    "outage_share": "Outage (share of time)",
    "handovers_per_ue_minute": "Handovers per UE and minute",
    "spectral_efficiency": "Spectral efficiency (bit/s/Hz)",
}


def blockage_plot(summary: pd.DataFrame, scenario: Scenario) -> Plot:
    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(_SERVICE))
        for axes, (metric, label) in zip(panels, _SERVICE.items(), strict=True):
            for index, (point, rows) in enumerate(summary.groupby(["policy", "links"])):
                summary_band(axes, rows, "rate_per_s", shown_column(metric), index, _name(*point))
            axes.set(xlabel="Blockages per link (1/s)", ylabel=label)
        rates = np.linspace(0, summary["rate_per_s"].max())
        floor = (1 - np.exp(-rates * scenario.blockage.duration_ms / 1e3)) ** len(scenario.gnb)
        panels[0].plot(rates, floor, color="#999999", linewidth=2, zorder=1, label="Every gNB blocked")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)

    caption = (
        "Service against the blockage rate, as means with 95% intervals. Those of outage allow for a burst that no "
        "run had. The grey line is the expected share of time "
        "in which every gNB is blocked. A switch to a standby link counts as a handover."
    )
    return Plot("blockage", caption, draw, summary, columns=2, height=2.9)


def durations_plot(outages: pd.DataFrame, rate_per_s: float) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for index, (point, rows) in enumerate(outages.groupby(["policy", "links"])):
            label = f"{_name(*point)} ({len(rows)})"
            axes.ecdf(rows["duration_ms"], label=label, **series(index, marker=False, name=label))
        axes.set(xlabel="Outage duration (ms)", ylabel="Cumulative share", ylim=(0, 1.02))
        log_axis(axes)
        figure.legend(loc="outside right center", frameon=False)

    caption = f"Outage durations at {rate_per_s:g} blockages a second, with the number of outages in all runs."
    return Plot("outage-durations", caption, draw, outages[["policy", "links", "run", "duration_ms"]], columns=2)


def speed_plot(summary: pd.DataFrame) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        _dots(axes, summary, "policy", "gap_closed", 0)
        axes.set(xlabel="Share of the gap closed")

    caption = "Spectral efficiency at 30 km/h, from ssb's (0) to genie's (1), with 95% intervals."
    return Plot("speed", caption, draw, summary)


def receivers_plot(summary: pd.DataFrame) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for index, (masts, rows) in enumerate(summary.groupby("masts")):
            _dots(axes, rows, "receiver", "position_p90_m", index, f"Masts {masts}", 0.2 * index - 0.1)
        axes.set(xlabel="Horizontal error, 90th percentile (m)")
        log_axis(axes)
        figure.legend(loc="outside upper center", ncols=2, frameon=False)

    return Plot("receivers", "Position error by receiver and report, with 95% intervals.", draw, summary)


def _name(policy: str, links: int) -> str:
    return f"{policy}, {links} link{'s' if links > 1 else ''}"


def _dots(
    axes: Axes, summary: pd.DataFrame, key: str, metric: str, index: int, label: str = "", shift: float = 0
) -> None:
    rows, spread = np.arange(len(summary)), [abs(summary[metric + end] - summary[metric]) for end in ("_low", "_high")]
    axes.errorbar(summary[metric], rows + shift, xerr=spread, fmt="os"[index], color=COLOURS[index], label=label)
    axes.set_yticks(rows, summary[key])
    axes.set_ylim(len(rows) - 0.5, -0.5)
