"""The report of one run: one page that works offline, and its figures as PNG and PDF."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.figures import Figures, Plot
from analysis.metrics import metric_label
from analysis.page import write_page
from analysis.run.digest import Digest, Tables, digest
from analysis.run.heat import heat_plots
from analysis.run.map import player_data
from analysis.run.method_plots import method_plots
from analysis.run.plots import run_plots
from analysis.run.sightlines import sightline_plots
from analysis.run.traffic import flow_table, latency_plots


def write_run_report(folder: Path, scenario: Mapping[str, Any], metrics: Mapping[str, Any], tables: Tables) -> None:
    """Write `report.html` and `figures/`.

    `scenario` is the scenario as plain data with its `warmup_s`. `tables[name]()` yields a table in pieces.
    """
    if "tracks" not in tables:
        words = "This run kept its metrics alone. Run it with `tables=True` for the map and the figures."
        write_page(folder, "netsim run", paragraphs=[words], tables={"Metrics": _metrics(metrics)})
        return
    run = _digest(scenario, tables)
    player, frame_s = player_data(run)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the figure shows a box; the page has the name
        write_page(
            folder,
            "netsim run",
            paragraphs=[_setting(scenario, run), *_absent(scenario, run)],
            tables={"Metrics": _metrics(metrics)} | ({"Flows": flow_table(tables)} if "flows" in tables else {}),
            plots=_plots(scenario, run, tables),
            template="run.html",
            player=player,
            thinned=_thinned(run, frame_s),
        )


def run_figures(scenario: Mapping[str, Any], tables: Tables) -> Figures:
    """The report's figures alone."""
    return Figures.of(_plots(scenario, _digest(scenario, tables), tables))


def _digest(scenario: Mapping[str, Any], tables: Tables) -> Digest:
    return digest(tables, scenario["duration_s"], scenario["warmup_s"], scenario["ssb"]["period_ms"] / 1e3)


def _plots(scenario: Mapping[str, Any], run: Digest, tables: Tables) -> list[Plot]:
    whole, *over_time = run_plots(run, scenario["metrics"]["outage_snr_db"])
    return [
        whole,
        *heat_plots(run),
        *over_time,
        *sightline_plots(run, tables),
        *latency_plots(tables, scenario),
        *method_plots(run, tables),
    ]


def _metrics(metrics: Mapping[str, Any]) -> pd.DataFrame:
    rows = [(*metric_label(key), value, key) for key, value in metrics.items() if value is not None]
    table = pd.DataFrame(rows, columns=["Metric", "Unit", "Value", "Key"], dtype=object)
    return table[["Metric", "Value", "Unit", "Key"]]


def _setting(scenario: Mapping[str, Any], run: Digest) -> str:
    counts = {"gNB": run.gnbs.total, "UE": run.ues.total, "blocker": run.blockers.total}
    cast = ", ".join(f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count)
    seed = f"seed {scenario['seed']}" + (f", run {scenario['run']}" if scenario["run"] else "")
    words = (
        f"{cast}; {run.duration_s:g} s at {scenario['radio']['carrier_ghz']:g} GHz; {seed}. "
        f"Channel: {scenario['channel']['model']}. Positioning: {scenario['positioning']['method']}. "
        f"Beams: {scenario['beams']['policy']}, with an SS burst every {scenario['ssb']['period_ms']:g} ms."
    )
    if run.warmup_s:
        words += f" The metrics leave out a warm-up of {run.warmup_s:g} s, which is shaded in the figures."
    return words


def _absent(scenario: Mapping[str, Any], run: Digest) -> list[str]:
    """Why a figure that one would expect is missing."""
    words = []
    if scenario["positioning"]["method"] != "none" and not len(run.errors["error_m"]):
        when = "after the warm-up" if run.positions.has("error_m") else "in this run"
        words.append(f"No position was estimated {when}.")
    if not run.links.has("snr_db"):
        words.append("No UE had a link in this run.")
    return words


def _thinned(run: Digest, frame_s: float) -> str:
    parts = {
        "UEs on the map": (len(run.ues.nodes), run.ues.total),
        "UEs on the timeline": (len(run.timeline.names), run.ues.total),
        "blockers": (len(run.blockers.nodes), run.blockers.total),
        "solids, those nearest the middle": (run.outlines.solids, run.outlines.total),
    }
    cut = [f"{shown} of {total} {what}" for what, (shown, total) in parts.items() if shown < total]
    words = f"The player has a frame every {frame_s:.4g} s."
    if cut:
        words += f" To stay small, this page shows {'; '.join(cut)}. The metrics and curves cover every UE."
    return words
