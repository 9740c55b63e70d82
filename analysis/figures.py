"""The one look for figures: column width, and series that differ in line and marker as well as colour."""

import base64
import io
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from analysis.fonts import font_families

COLUMN_INCHES = 3.5
_DPI = 200
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9", "#777777", "#882255")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (6, 3)), (0, (1, 2.5)))
_MARKERS = "os^Dv<>Ph"
_KINDS_OF_POLICY = (
    ("location", "exhaustive", "ssb", "genie", "dod", "hierarchical", "predictive", "refine", "location-refine"),
    ("continuous", "confident", "once", "estimate-only", "ignore", "oracle"),
    ("fixed", "published", "covariance", "observability", "budget"),
)
_POLICIES = {name: number for kind in _KINDS_OF_POLICY for number, name in enumerate(kind)}
"""A beam, compensation or interval policy has the same series number, and so the same look, in every figure."""
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.framealpha": 0.85,
    "legend.handlelength": 2.8,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e2e2e2",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "image.cmap": "cividis",
    "pdf.fonttype": 42,
    "text.parse_math": False,  # names come from users' files, and `$x^$` is a name
}


@dataclass(frozen=True)
class Plot:
    """A figure: its file name, its caption, how to draw it, and the data behind it.

    `draw` gets an empty figure, `columns` journal columns wide and `height` inches high.
    """

    name: str
    caption: str
    draw: Callable[[Figure], object]
    data: pd.DataFrame | None = None
    columns: float = 1
    height: float = 2.6

    def as_preview(self) -> "Plot":
        """The same figure, which says on its face that it is not to be quoted."""

        def draw(figure: Figure) -> None:
            self.draw(figure)
            size = 17 * min(self.columns, 2)
            figure.text(0.5, 0.5, "Preview: too few runs", size=size, ha="center", va="center", rotation=20, alpha=0.2)

        return replace(self, draw=draw)


class Figures(dict[str, Figure]):
    """matplotlib figures by name. A notebook shows them all."""

    @classmethod
    def of(cls, plots: Iterable[Plot]) -> "Figures":
        with mpl.rc_context(_STYLE):
            figures = cls({plot.name: _drawn(plot) for plot in plots})
            for figure in figures.values():
                figure.draw_without_rendering()  # ticks are made when first drawn, and take the style then in force
        return figures

    def _repr_html_(self) -> str:
        return "".join(f'<img src="data:image/png;base64,{_encoded(figure)}">' for figure in self.values())


def _encoded(figure: Figure) -> str:
    figure.savefig(image := io.BytesIO(), format="png", dpi=120)
    return base64.b64encode(image.getvalue()).decode()


def _drawn(plot: Plot) -> Figure:
    figure = Figure(figsize=(COLUMN_INCHES * plot.columns, plot.height), layout="constrained")
    plot.draw(figure)
    return figure


def save_plot(plot: Plot, folder: Path) -> Path:
    """Write the figure as PNG and PDF, and return the PNG's path."""
    folder.mkdir(parents=True, exist_ok=True)
    with mpl.rc_context(_STYLE | {"font.family": font_families()}):
        figure = _drawn(plot)
        _lay_out_once(figure)
        figure.savefig(folder / f"{plot.name}.png", dpi=_DPI, pil_kwargs={"compress_level": 3})
        _pin_axis_labels(figure)
        figure.savefig(folder / f"{plot.name}.pdf", metadata={"CreationDate": None})
    return folder / f"{plot.name}.png"


def _lay_out_once(figure: Figure) -> None:
    """Place the axes for good. While a figure has a layout engine, each `savefig` draws it twice."""
    FigureCanvasAgg(figure)  # the PNG then reuses the sizes of text that are measured here
    figure.set_dpi(_DPI)
    for axes in figure.axes:
        axes.spines[:].set_in_layout(False)  # they lie within the labels, and measuring one works out all its ticks
    if figure.axes and (engine := figure.get_layout_engine()):
        with suppress(ValueError):  # as matplotlib does: axes that cannot be laid out stay where they are
            engine.execute(figure)
    with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)


def _pin_axis_labels(figure: Figure) -> None:
    """Keep them where they were last drawn, which spares measuring every tick again."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            pixels = axis.label.get_transform().transform(axis.label.get_position())
            axis.set_label_coords(*axes.transAxes.inverted().transform(pixels))


def series(index: int, *, marker: bool = True, name: str | None = None) -> dict[str, Any]:
    """Keyword arguments of `Axes.plot` for the series with this number.

    One whose name begins with a policy's has that policy's colour and marker.
    """
    first = re.split("[ ,]", name or "")[0]
    look = _POLICIES.get(first, index)
    return {
        "color": COLOURS[look % len(COLOURS)],
        "linestyle": _LINES[index % len(_LINES)],
        "marker": _MARKERS[look % len(_MARKERS)] if marker else None,
    }


def series_numbers(names: Sequence[object]) -> list[int]:
    """A series number for each name: a policy's own, and for the others those that are left."""
    taken = {name: _POLICIES[name] for name in map(str, names) if name in _POLICIES}
    free = (index for index in count() if index not in taken.values())
    return [taken[name] if name in taken else next(free) for name in map(str, names)]


def band(
    axes: Axes, x: ArrayLike, y: ArrayLike, low: ArrayLike, high: ArrayLike, index: int, label: str | None
) -> None:
    """A curve with its interval shaded."""
    style = series(index, marker=np.size(x) <= 20, name=label)
    axes.plot(x, y, label=label, **style)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.1, linewidth=0)
    # The edges keep bands apart where they overlap.
    axes.fill_between(x, low, high, facecolor="none", edgecolor=style["color"], alpha=0.45, linewidth=0.4)


def cdf(axes: Axes, samples: ArrayLike, index: int, label: str | None) -> None:
    """The empirical distribution function of the finite samples."""
    values = np.asarray(samples, float).ravel()
    values = values[np.isfinite(values)]
    if len(values):
        shares = np.linspace(0, 1, 501)
        axes.plot(np.quantile(values, shares), shares, label=label, **series(index, marker=False, name=label))
    axes.set(ylim=(0, 1.01), ylabel="Cumulative share")


def log_axis(axes: Axes, which: str = "x") -> None:
    """Make an axis logarithmic, with plain numbers as its labels."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high < 150 * low else (1, 3) if high < 2000 * low else (1,)
    axis.set_major_locator(mpl.ticker.LogLocator(subs=steps))
    axis.set_major_formatter("{x:g}")
    _unlabel_minor_ticks(axis)


def _unlabel_minor_ticks(axis: Axis) -> None:
    axis.set_minor_formatter(mpl.ticker.NullFormatter())
    # Even an empty label takes time to measure.
    axis.set_tick_params(which="minor", labelbottom=False, labeltop=False, labelleft=False, labelright=False)


def colour_bar(figure: Figure, image: ScalarMappable, axes: Axes | list[Axes], name: str, values: ArrayLike) -> None:
    """A scale above some axes. It ends in a point wherever the values go beyond it."""
    (low, high), values = image.get_clim(), np.asarray(values, float)
    extend = ("neither", "min", "max", "both")[int((values < low).any()) + 2 * int((values > high).any())]
    bar = figure.colorbar(image, ax=axes, location="top", label=name, extend=extend, shrink=0.8, aspect=35)
    if isinstance(image.norm, mpl.colors.LogNorm):
        steps = (1, 1.5, 2, 3, 5, 7) if high < 8 * low else (1, 2, 5) if high < 150 * low else (1,)
        bar.ax.xaxis.set_major_locator(mpl.ticker.LogLocator(subs=steps))
        bar.ax.xaxis.set_major_formatter("{x:.3g}")
        _unlabel_minor_ticks(bar.ax.xaxis)


def usual_range(values: ArrayLike, otherwise: float = 1.0) -> tuple[float, float]:
    """Limits for a scale of colours that a few extreme values do not stretch."""
    known = np.asarray(values, float)[np.isfinite(values)]
    low, high = np.quantile(known, [0.01, 0.99]) if len(known) else (otherwise, otherwise)
    margin = 0 if high - low > 1e-3 * abs(high) else abs(high) / 2 or 1
    return low - margin, high + margin
