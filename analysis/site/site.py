"""What the figures of a site draw from, and the ground that they share."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from analysis.maps import draw_bearings, draw_outlines
from analysis.run.map import label
from analysis.run.outlines import Outlines, outlines_near
from analysis.run.streaming import Array

_MOST_NAMED = 24
_LEAST_RELIEF_M = 1.0
_LABEL_BOX = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}


@dataclass(frozen=True, eq=False)
class Site:
    places: pd.DataFrame
    """The map's table of N places, with each one's number of `links` and its `ground_m`."""
    gnbs: pd.DataFrame
    snr: Array
    """From each gNB that is used, as a ratio, [G, N]."""
    beam: Array
    """Its strongest beam on the direct path, or −1, [G, N]."""
    scene: pd.DataFrame
    metrics: Mapping[str, float]

    @cached_property
    def used(self) -> pd.DataFrame:
        return self.gnbs[self.gnbs["used"]]

    @cached_property
    def extent_m(self) -> Array:
        """The south-west and north-east corners of the cells."""
        xy_m, half_m = self.places[["x_m", "y_m"]].to_numpy(), self.metrics["step_m"] / 2
        return np.array([xy_m.min(axis=0) - half_m, xy_m.max(axis=0) + half_m])

    @cached_property
    def view_m(self) -> Array:
        """The cells, and the masts that are near enough not to shrink them to a dot."""
        reach_m = np.ptp(self.extent_m, axis=0).max()
        masts_m = self.gnbs[["x_m", "y_m"]].to_numpy()
        near = ((masts_m >= self.extent_m[0] - reach_m) & (masts_m <= self.extent_m[1] + reach_m)).all(axis=1)
        points_m = np.concatenate([self.extent_m, masts_m[near]])
        margin_m = 0.06 * np.ptp(points_m, axis=0).max()
        return np.array([points_m.min(axis=0) - margin_m, points_m.max(axis=0) + margin_m])

    @cached_property
    def aspect(self) -> float:
        """The view's height over its width."""
        width_m, height_m = np.ptp(self.view_m, axis=0)
        return float(np.clip(height_m / width_m, 0.3, 1.3))

    @cached_property
    def outlines(self) -> Outlines:
        return outlines_near([self.scene], self.view_m)

    @cached_property
    def contours_m(self) -> Array:
        """The heights at which the ground has contours: none if it is level, or if the cells are a single row."""
        ground_m = self.places["ground_m"]
        if np.ptp(ground_m) < _LEAST_RELIEF_M or min(self.image(ground_m).shape) < 2:
            return np.empty(0)
        return np.array(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(ground_m.min(), ground_m.max()))

    def image(self, values: ArrayLike) -> Array:
        """Values [N] as rows from the south, with NaN in the solids."""
        step_m = self.metrics["step_m"]
        column, row = ((self.places[["x_m", "y_m"]].to_numpy() - self.extent_m[0]) / step_m).astype(int).T
        image = np.full((row.max() + 1, column.max() + 1), np.nan)
        image[row, column] = values
        return image

    def paint(self, axes: Axes, values: ArrayLike, **style: Any) -> AxesImage:
        """Colour each cell. Those that are NaN stay clear."""
        (west, south), (east, north) = self.extent_m
        placing: dict[str, Any] = {"origin": "lower", "extent": (west, east, south, north), "zorder": 1}
        return axes.imshow(self.image(values), interpolation="nearest", **placing, **style)

    def frame(self, axes: Axes, masts: pd.DataFrame | None = None, colours: Any = "white", names: bool = False) -> None:
        """Draw the scene and the masts, by default all that are used."""
        masts = self.used if masts is None else masts
        if len(self.contours_m):
            self._draw_contours(axes, labelled=names)
        draw_outlines(axes, self.outlines)
        draw_outlines(axes, self.outlines, facecolor="none", edgecolor="#555555", zorder=2)
        places_m = masts[["x_m", "y_m"]].to_numpy()
        axes.scatter(masts["x_m"], masts["y_m"], 30, colours, marker="^", edgecolors="black", linewidths=0.6, zorder=4)
        draw_bearings(axes, places_m, masts["bearing_deg"].to_numpy(), 14)
        if names:
            self.name(axes, masts)
        axes.set(xlim=self.view_m[:, 0], ylim=self.view_m[:, 1], aspect="equal", xlabel="East (m)", ylabel="North (m)")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.grid(False)

    def _draw_contours(self, axes: Axes, labelled: bool) -> None:
        ground_m, extent = self.image(self.places["ground_m"]), tuple(self.extent_m.T.flat)
        style: dict[str, Any] = {"colors": "#8c510a", "linewidths": 0.5, "linestyles": "solid", "zorder": 1.8}
        lines = axes.contour(ground_m, self.contours_m, origin="lower", extent=extent, **style)
        if labelled:
            for text in axes.clabel(lines, fmt="%g m", fontsize=6, inline=False):
                text.set(bbox=_LABEL_BOX, zorder=3)

    def name(self, axes: Axes, masts: pd.DataFrame, colour: str = "black") -> None:
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 6, "zorder": 5}
        style["bbox"] = _LABEL_BOX
        for mast in masts.itertuples() if len(masts) <= _MOST_NAMED else ():
            rise = -10 if np.sin(np.radians(mast.bearing_deg)) > 0.3 else 5
            axes.annotate(label(mast.gnb), (mast.x_m, mast.y_m), (0, rise), color=colour, **style).set_in_layout(False)
