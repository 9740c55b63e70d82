"""The figures of the `multipath` study."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.figures import COLOURS, Plot, band, cdf, log_axis, series
from channels.geometry import Array
from netsim.estimators.multipath.mapping import LEAST_REFLECTIONS
from netsim.estimators.multipath.model import BANDS
from netsim.studies.multipath.layouts import STREET_M, Layout
from netsim.studies.multipath.trials import MAPS, bound_column, second_route, survey_route

MEDIAN_RMSE = ("median_rmse_m", "median_low_m", "median_high_m")
_NOISE = "Angle noise (°)"
_NOISE_TICKS = (0, 5, 10, 15, 20)


def noise_plot(table: pd.DataFrame) -> Plot:
    """The GAPF beside its bound for each set of paths."""
    data = table.query("estimator == 'GAPF' and start == 'grid'")

    def draw(figure: Figure) -> None:
        for axes, (rem, half) in zip(figure.subplots(1, 2, sharey=True), data.groupby("rem"), strict=True):
            for index, (name, rows) in enumerate(half.groupby("paths", sort=False)):
                axes.plot(rows.sigma_deg, rows.bound_m, **series(index, marker=False))
                spread = (rows.rmse_m - rows.low_m, rows.high_m - rows.rmse_m)
                axes.errorbar(rows.sigma_deg, rows.rmse_m, spread, **series(index) | {"linestyle": "none"})
                axes.plot([], [], label=name, **series(index))
            axes.set(xlabel=_NOISE, xticks=_NOISE_TICKS, title="Known scatterers" if rem else "No map")
        log_axis(axes, "y")
        figure.axes[0].set_ylabel("RMSE (markers) and bound (lines) (m)")
        _legend(figure, axes)

    caption = "Figure 5. The GAPF's RMSE (markers, 95% intervals) and the bound (lines): corner, one gNB."
    return Plot("rmse-against-noise", caption, draw, data, columns=2, height=3)


def estimator_plot(table: pd.DataFrame) -> Plot:
    """The GAPF and its two halves, from the grid start and from a random one."""
    data = table.query("not rem and paths in ('two reflections', 'all three')")

    def draw(figure: Figure) -> None:
        panels = figure.subplots(2, 2, sharex=True, sharey="row").ravel()
        for axes, ((name, start), panel) in zip(panels, data.groupby(["paths", "start"]), strict=True):
            for index, (estimator, rows) in enumerate(panel.groupby("estimator", sort=False)):
                band(axes, rows.sigma_deg, rows.rmse_m, rows.low_m, rows.high_m, index, str(estimator))
            axes.plot(rows.sigma_deg, rows.bound_m, label="bound", **series(3, marker=False))
            axes.set(title=f"{name}, {start} start".capitalize(), xticks=_NOISE_TICKS)
        figure.supxlabel(_NOISE, fontsize=8)
        figure.supylabel("RMSE (m)", fontsize=8)
        panels[0].legend()

    caption = "The GAPF and each half alone, with no map and 95% intervals. A random start is anywhere in the street."
    return Plot("estimators", caption, draw, data, columns=2, height=4.2)


def bound_plot(number: int, layout: Layout, table: pd.DataFrame) -> Plot:
    """One of Figures 6 to 9: the bound's distribution, and its maps in both bands."""

    def draw(figure: Figure) -> None:
        left, right = figure.subfigures(1, 2, width_ratios=(2, 3), squeeze=False)[0]
        axes = left.subplots()
        for index, (ghz, rem) in enumerate(product(BANDS, (False, True))):
            cdf(axes, table[bound_column(ghz, rem)], index, f"{ghz} GHz, {'REM' if rem else 'no map'}")
        axes.set(xlabel="Bound (m)", xlim=(0, None))
        left.legend(loc="outside lower center", ncols=2, frameon=False)
        panels = right.subplots(2, 3, sharex=True, sharey=True)
        levels_m = MaxNLocator(12, steps=[1, 2, 5]).tick_values(0, table[bound_column(28, False)].max())
        for row, ghz in zip(panels, BANDS, strict=True):
            without, known = (table[bound_column(ghz, rem)] for rem in (False, True))
            maps = {"no map": without, "REM": known, "gain": (without - known).clip(lower=0)}
            for panel, (title, values) in zip(row, maps.items(), strict=True):
                grid = table.assign(value=values).pivot(index="y_m", columns="x_m", values="value")
                mesh = panel.contourf(grid.columns, grid.index, grid, levels_m)
                panel.contour(mesh, colors="white", linewidths=0.3)
                _street(panel, layout)
                panel.set(title=f"{ghz} GHz, {title}", xlabel="x (m)" if ghz == 73 else None)
                panel.grid(False)
            row[0].set_ylabel("y (m)")
        right.colorbar(mesh, ax=panels, label="Bound, and its fall with a REM (m)", aspect=40)

    caption = f"Figure {number}. The bound over the {layout.name}. Triangles are gNBs."
    name = f"bound-{layout.name.replace(',', '').replace(' ', '-').lower()}"
    return Plot(name, caption, draw, table, columns=2, height=4)


def survey_plot(surveys: Mapping[Layout, tuple[Array, pd.DataFrame]]) -> Plot:
    """Figure 10, with the walls that were fitted."""

    def draw(figure: Figure) -> None:
        for axes, (layout, (points, walls)) in zip(figure.subplots(1, 2, sharey=True), surveys.items(), strict=True):
            axes.plot(points.real, points.imag, ".", color=COLOURS[5], markersize=2.5, label="estimated scatterer")
            _street(axes, layout)
            ends = walls[["x1_m", "x2_m"]].to_numpy().T, walls[["y1_m", "y2_m"]].to_numpy().T
            for line in axes.plot(*ends, color=COLOURS[0], linewidth=3, alpha=0.7)[:1]:
                line.set_label("learnt wall")
            for index, label, route in ((2, "survey", survey_route(2)), (7, "second route", second_route(200))):
                axes.plot(route.real, route.imag, label=label, **series(index, marker=False))
            axes.set(title=layout.name, xlabel="x (m)", xlim=(-3, 23), ylim=(-3, 51))
        figure.axes[0].set_ylabel("y (m)")
        axes.plot([], [], color="black", linewidth=1, label="true wall")
        _legend(figure, axes, 2)

    data = pd.concat(
        pd.DataFrame({"layout": layout.name, "x_m": points.real, "y_m": points.imag})
        for layout, (points, _) in surveys.items()
    )
    caption = "Figure 10. One survey's scatterers at 73 GHz, and the walls learnt."
    return Plot("learnt-map", caption, draw, data, height=4.4)


def map_gain_plot(table: pd.DataFrame) -> Plot:
    """The second route's RMSE against the size of the survey."""

    def draw(figure: Figure) -> None:
        layouts = table.groupby("layout", sort=False)
        for axes, (name, panel) in zip(figure.subplots(1, len(layouts), sharey=True), layouts, strict=True):
            for index, kind in enumerate(MAPS):
                rows = panel[panel["map"] == kind]
                median_m, low_m, high_m = (rows[name] for name in MEDIAN_RMSE)
                band(axes, rows.survey_fixes, median_m, low_m, high_m, index, kind)
            axes.set(title=name, xlabel="Fixes in the survey")
            log_axis(axes)
            axes.set_xticks(rows.survey_fixes, rows.survey_fixes)
            axes.minorticks_off()
        figure.axes[0].set(ylabel="RMSE (m)", ylim=(0, None))
        _legend(figure, axes)

    caption = (
        "RMSE on the second route at 73 GHz: medians over surveys, with 95% intervals. "
        f"Learning a wall takes at least {LEAST_REFLECTIONS} reflections."
    )
    return Plot("map-accuracy", caption, draw, table, columns=2)


def _legend(figure: Figure, axes: Axes, columns: int = 4) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns, frameon=False)


def _street(axes: Axes, layout: Layout) -> None:
    for wall in layout.walls:
        ends = wall.pivot + np.array([0, 1j * STREET_M[1] if wall.normal.real else STREET_M[0]])
        axes.plot(ends.real, ends.imag, color="black", linewidth=1)
    axes.plot(
        layout.gnbs.real,
        layout.gnbs.imag,
        "^",
        color=COLOURS[1],
        markeredgecolor="white",
        markersize=6,
        label="gNB",
        clip_on=False,
    )
    axes.set_aspect("equal")
