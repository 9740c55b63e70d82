"""The plot that fits a sweep: curves, families of curves, a heat map, or points with error bars."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures import Plot, band, log_axis, series, series_numbers
from analysis.metrics import METRICS, is_event_share, is_maximum, is_skewed
from analysis.stats import FEWEST_FOR_MEDIAN
from analysis.sweep.findings import is_choice
from analysis.sweep.tables import TOO_FEW, shown_column

_MOST_SERIES = 7
_MOST_PANELS = 12
_LONGEST_LABEL = 40
_UNITS = {"ms": "ms", "s": "s", "m": "m", "deg": "°", "db": "dB", "dbm": "dBm", "kmph": "km/h", "ghz": "GHz"}
_UNITS |= {"khz": "kHz", "per_s": "1/s", "m_per_s2": "m/s²", "deg_per_s": "°/s", "deg_per_min": "°/min"}
_UNITS |= {"deg_per_sqrt_s": "°/√s", "mm_per_h": "mm/h", "mbps": "Mbit/s", "percent": "%"}
_WORDS = {"ue": "UE", "gnb": "gNB", "gnbs": "gNBs", "uav": "UAV", "ssb": "SS burst", "mcs": "MCS", "snr": "SNR"}
_WORDS |= {"mobility": "", "radio": "", "options": "", "connectivity": "", "tr38901": "TR 38.901"}
_WORDS |= {"rmse": "RMSE", "rem": "REM", "ues": "UEs"}
_KEY_LABELS = {
    "beams.policy": "Beam policy",
    "ue.count": "Number of UEs",
    "uav.interval_ms": "Message interval (ms)",
    "beams.period_ms": "Training period τBF (ms)",
    "ssb.period_ms": "SS burst period τ (ms)",
    "orientation.error_deg": "Orientation error δ (°)",
    "positioning.sigma_m": "Position error σpos (m)",
}


@dataclass(frozen=True)
class Layout:
    """Which key runs along x, which makes the series or the heat map's rows, and which make panels."""

    x: str
    family: str | None
    panels: tuple[str, ...]
    heat_map: bool


def axis_label(name: str) -> str:
    """A metric or a key, with its unit, as an axis shows it."""
    if name in METRICS:
        label, unit = METRICS[name]
        return textwrap.fill(f"{label} ({unit})" if unit else label, _LONGEST_LABEL)
    return _KEY_LABELS.get(name) or ", ".join(map(_in_words, name.split(", ")))


def column_heading(name: str) -> str:
    """A table's column in words. It may hold the median of a metric, or an end of its interval."""
    stem, parts = re.split("(?=(?:_median|_worst)?(?:_low|_high)?$)", name, maxsplit=1)
    return axis_label(stem or name).replace("\n", " ") + parts.replace("_", ", ")


def _in_words(key: str) -> str:
    suffix = max((unit for unit in _UNITS if key.endswith(f"_{unit}")), key=len, default="")
    stem = key.removesuffix(f"_{suffix}")
    words = " ".join(filter(None, (_WORDS.get(word, word) for word in re.split("[._]", stem)))) or stem
    return (words if words.startswith("gNB") else words[:1].upper() + words[1:]) + (suffix and f" ({_UNITS[suffix]})")


def summary_band(axes: Axes, rows: pd.DataFrame, x: str, metric: str, index: int, label: str) -> None:
    """A column and its intervals from rows of a summary."""
    band(axes, rows[x], rows[metric], rows[f"{metric}_low"], rows[f"{metric}_high"], index, label)


def choose_layout(summary: pd.DataFrame, keys: Sequence[str], x: str | None = None) -> Layout | None:
    """Unless it is given, x is the key with most values, among the choices and among the numeric if there are any.

    The next key makes curves, if they are few enough to read.
    """
    moving = [key for key in keys if summary[key].nunique() > 1]
    if not moving:
        return None
    x = max(moving, key=lambda key: (key == x, is_choice(key), _is_numeric(summary[key]), summary[key].nunique()))
    rest = sorted((key for key in moving if key != x), key=lambda key: -summary[key].nunique())
    if not rest:
        return Layout(x, None, (), False)
    return Layout(x, rest[0], tuple(rest[1:]), summary[rest[0]].nunique() > _MOST_SERIES)


def metric_plot(summary: pd.DataFrame, metric: str, layout: Layout) -> Plot:
    """One metric over the grid."""
    panels = list(summary.groupby(list(layout.panels), sort=False)) if layout.panels else [((), summary)]
    shown = panels[:_MOST_PANELS]
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    label = axis_label(metric) + ", worst run" * is_maximum(metric)

    def draw(figure: Figure) -> None:
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, (values, panel) in zip(grid, shown, strict=False):
            (_heat_map if layout.heat_map else _curves)(axes, panel, summary, shown_column(metric), layout)
            named = zip(map(axis_label, layout.panels), map(_tick, values), strict=True)
            title = "\n".join(map(": ".join, named))
            axes.set(xlabel=axis_label(layout.x), title=title)
        if is_event_share(metric) and not layout.heat_map:
            top = summary[[metric, f"{metric}_high"]].max(axis=None) or 1
            grid[0].set_ylim(-0.02 * top, 1.05 * top)
        for axes in grid[::columns]:
            axes.set_ylabel(axis_label(str(layout.family)) if layout.heat_map else label)
        for axes in grid[len(shown) :]:
            axes.remove()
        if layout.heat_map:
            figure.colorbar(grid[0].images[0], ax=figure.axes, label=label)
        elif layout.family:
            handles, labels = max((axes.get_legend_handles_labels() for axes in figure.axes), key=lambda h: len(h[0]))
            across = max(1, min(len(labels), 30 * min(columns, 2) * 2 // (max(map(len, labels)) + 9)))
            title = axis_label(layout.family)
            figure.legend(handles, labels, title=title, loc="outside upper center", ncols=across, frameon=False)

    caption = f"{axis_label(metric)}: {_what_is_drawn(summary, metric, layout)}"
    if len(shown) < len(panels):
        caption += f" The first {len(shown)} of {len(panels)} panels; summary.csv has them all."
    height = 2.3 * rows + (0.6 if layout.family else 0.3)
    return Plot(metric.replace("_", "-"), caption, draw, columns=min(columns, 2), height=height)


def _what_is_drawn(summary: pd.DataFrame, metric: str, layout: Layout) -> str:
    if is_maximum(metric):
        return "the worst of all runs. More runs may find a worse one."
    what, fewest = ("medians", FEWEST_FOR_MEDIAN) if is_skewed(metric) else ("means", 2)
    bands = ", with 95% intervals" + " that allow for a burst that no run had" * is_event_share(metric)
    bands = bands if summary["runs"].max() >= fewest else f". An interval needs {fewest} runs"
    words = f"{what} over runs{'' if layout.heat_map else bands}."
    if is_event_share(metric) and (few := summary[f"{metric}_too_few"].sum()):
        words += f" At {few} of the {len(summary)} points the events are {TOO_FEW}."
    return words


def _curves(axes: Axes, panel: pd.DataFrame, summary: pd.DataFrame, metric: str, layout: Layout) -> None:
    members = _ordered(summary[layout.family]) if layout.family else [None]
    steps = _ordered(summary[layout.x])
    numeric = _is_numeric(summary[layout.x])
    for place, (index, member) in enumerate(zip(series_numbers(members), members, strict=True)):
        rows = (panel[panel[layout.family] == member] if layout.family else panel).set_index(layout.x).reindex(steps)
        mean, low, high = (rows.get(metric + end, rows[metric] * np.nan) for end in ("", "_low", "_high"))
        if mean.isna().all():
            continue
        if numeric:
            band(axes, steps, mean, low, high, index, _tick(member))
        else:
            places = np.arange(len(steps)) + 0.5 * (place - (len(members) - 1) / 2) / len(members)
            style = series(index)
            style.update(linestyle="none", capsize=2)
            axes.errorbar(places, mean, (mean - low, high - mean), label=_tick(member), **style)
    if not numeric:
        _name_ticks(axes, steps)
        axes.set_xlim(-0.5, len(steps) - 0.5)
    elif steps[0] > 0 and len(steps) > 2 and np.std(np.diff(np.log(steps))) < _unevenness(steps):
        log_axis(axes)
    axes.ticklabel_format(axis="y", useOffset=False)


def _unevenness(steps: list[float]) -> float:
    """The spread of the gaps on a linear axis as long as the logarithmic one."""
    return float(np.std(np.diff(steps)) * np.log(steps[-1] / steps[0]) / (steps[-1] - steps[0]))


def _heat_map(axes: Axes, panel: pd.DataFrame, summary: pd.DataFrame, metric: str, layout: Layout) -> None:
    across, up = _ordered(summary[layout.x]), _ordered(summary[layout.family])
    cells = panel.pivot(index=layout.family, columns=layout.x, values=metric).reindex(index=up, columns=across)
    axes.imshow(cells, origin="lower", aspect="auto", vmin=summary[metric].min(), vmax=summary[metric].max())
    _name_ticks(axes, across)
    every = math.ceil(len(up) / 12)
    axes.set_yticks(range(0, len(up), every), map(_tick, up[::every]))
    axes.grid(False)


def _name_ticks(axes: Axes, steps: Sequence[object]) -> None:
    every = math.ceil(len(steps) / 16)
    labels = [_tick(step) for step in steps[::every]]
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right"} if max(map(len, labels)) * len(labels) > 36 else {}
    axes.set_xticks(range(0, len(steps), every), labels, **slanted)


def _tick(value: object) -> str:
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return textwrap.fill(text if len(text) <= 60 else f"{text[:20]}…{text[-39:]}", 30)


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column)


def _ordered(column: pd.Series) -> list:
    values = column.unique().tolist()
    return sorted(values) if _is_numeric(column) else values
