"""A sweep's page."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.figures import Plot
from analysis.metrics import METRICS, more_is_better
from analysis.page import write_page
from analysis.sweep.findings import (
    SE,
    best_values,
    cautions,
    is_choice,
    moved_metrics,
    without_bounds,
    without_idle_values,
)
from analysis.sweep.plots import choose_layout, column_heading, metric_plot
from analysis.sweep.tables import how_to_read, metric_names, readable, summarise

_TOPICS = {
    "spectral_efficiency": "Rates and beams",
    "outage_share": "Service",
    "position_p50_m": "Positions",
    "orientation_rmse_deg": "Orientations and tracking",
}
"""The first of each topic's `METRICS`. One table of them all would be wider than the page."""


def write_sweep_report(
    folder: Path,
    results: pd.DataFrame,
    axes: Sequence[Sequence[str]],
    differences: pd.DataFrame | None,
    failures: pd.DataFrame,
    versions: Mapping[str, Any],
    *,
    x: str | None = None,
    best: str | None = None,
) -> Path:
    """Write `report.html` and `figures/`: a figure for each metric that a key moves, and the tables."""
    keys = [key for axis in axes for key in axis]
    summary = summarise(results, keys)
    metrics = [name for name in metric_names(results, keys) if results[name].notna().any()]
    tables = {"Failed runs, which are missing from the means": failures.drop(columns="traceback")}
    topics = _by_topic(metrics)
    tables |= {topic: readable(summary, names) for topic, names in topics.items()}
    if differences is not None:
        tables |= {f"{topic}: paired differences": readable(differences, names) for topic, names in topics.items()}
    notes = _notes(results, keys, metrics, len(summary), len(failures))
    software = ", ".join(f"{name} {version}" for name, version in versions.items() if version)
    return write_page(
        folder,
        f"Sweep over {' × '.join(', '.join(axis) for axis in axes)}" if axes else "Replications",
        paragraphs=[*notes, how_to_read(summary, metrics), *cautions(results, axes), f"Made with {software}."],
        tables={heading: table for heading, table in tables.items() if len(table)},
        plots=sweep_plots(results, axes, moved_metrics(results, keys), x),
        headline_tables=best_tables(results, axes, x, best),
        figures_first=True,
        column_heading=column_heading,
    )


def _by_topic(metrics: Sequence[str]) -> dict[str, list[str]]:
    topics, topic = defaultdict(list), ""
    for name in dict.fromkeys([*METRICS, *metrics]):
        topic = _TOPICS.get(name, topic) if name in METRICS else "Other metrics"
        if name in metrics:
            topics[topic].append(name)
    return topics


def sweep_plots(
    results: pd.DataFrame, axes: Sequence[Sequence[str]], metrics: Sequence[str], x: str | None = None
) -> list[Plot]:
    """A figure for each of some metrics, or none if nothing was varied."""
    shown, names = _one_key_an_axis(summarise(results, [key for axis in axes for key in axis]), axes)
    layout = choose_layout(shown, names, _axis_of(x, axes))
    return [metric_plot(shown, metric, layout) for metric in metrics] if layout else []


def _one_key_an_axis(summary: pd.DataFrame, axes: Sequence[Sequence[str]]) -> tuple[pd.DataFrame, list[str]]:
    """The summary with one column, under all their names, for keys that move together."""
    names = [", ".join(axis) for axis in axes]
    for name, axis in zip(names, axes, strict=True):
        if len(axis) > 1 and len(summary):
            steps = summary[list(axis)]
            alike = all(steps[key].equals(steps[axis[0]]) for key in axis)
            column = steps[axis[0]] if alike else steps.astype(str).agg(", ".join, axis=1)
            summary = pd.concat([column.rename(name), summary.drop(columns=list(axis))], axis=1)
    return summary, names if len(summary) else []


def _axis_of(key: str | None, axes: Sequence[Sequence[str]]) -> str | None:
    return next((", ".join(axis) for axis in axes if key in axis), None)


def best_tables(
    results: pd.DataFrame, axes: Sequence[Sequence[str]], x: str | None = None, best: str | None = None
) -> dict[str, pd.DataFrame]:
    """By heading: the best point on each curve, and the best of all the choices under each set of conditions."""
    (runs, names), metric, tables = _one_key_an_axis(without_bounds(results), axes), best or SE, {}
    layout = choose_layout(runs, names, _axis_of(x, axes))
    if layout is None or metric not in runs:
        return {}
    goal = f"with the {'highest' if more_is_better(metric) else 'lowest'} {best or 'spectral efficiency'}"
    moving = [name for name in names if runs[name].nunique() > 1]
    if x or is_choice(layout.x):
        others = [name for name in moving if name != layout.x]
        tables[f"The {layout.x} {goal}"] = best_values(runs, layout.x, others, metric)
    if len(choices := list(filter(is_choice, moving))) > 1 and not x:
        runs = without_idle_values(runs, names, choices)
        runs = runs.assign(**{(together := ", ".join(choices)): runs[choices].agg(", ".join, axis=1)})
        conditions = [name for name in moving if name not in choices]
        tables[f"The {' and '.join(choices)} {goal}"] = best_values(runs, together, conditions, metric)
    return {heading: table for heading, table in tables.items() if len(table)}


def _notes(results: pd.DataFrame, keys: list[str], metrics: list[str], points: int, failed: int) -> list[str]:
    notes = [f"{len(results)} run{'s' * (len(results) != 1)} of one scenario."]
    if points > 1:
        notes = [
            f"{len(results)} runs at {points} points of the grid. Run number n has the same tracks and errors at "
            "every point. To tell two points apart, use their paired difference, because their own intervals can "
            "overlap even when one of them wins every run."
        ]
    if failed:
        notes.insert(0, f"{failed} of {failed + len(results)} runs failed. They are listed below.")
    given = results[metrics].notna().groupby([results[key] for key in keys] or (lambda _: 0)).mean()
    if patchy := [name for name in metrics if given[name].between(0, 1, inclusive="neither").any()]:
        notes.append(f"Some runs of a point have no {', '.join(patchy)}. Those means are over the other runs.")
    return notes
