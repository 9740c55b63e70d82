"""The figures of a site's map."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from analysis.figures import COLOURS, Plot, colour_bar, log_axis, usual_range
from analysis.run.map import gnb_colours, label
from analysis.run.streaming import Array
from analysis.site.site import Site

_NOTHING = "#000000"
_MOST_PANELS = 24
_MOST_IN_LEGEND = 12


def site_plots(site: Site, choice: pd.DataFrame | None) -> Iterator[Plot]:
    snr_db, accuracy_m = site.metrics["target_snr_db"], site.metrics["target_accuracy_m"]
    caption = (
        f"Where the site is served, with two direct links of {snr_db:g} dB and a bound of {accuracy_m:g} m, and "
        "what is lacking elsewhere. Arrows show where the gNBs face."
    ) + " Grey dots are the candidates that were not chosen." * (not site.gnbs["used"].all())
    if len(site.contours_m):
        caption += f" Brown lines are the ground's contours, {site.contours_m[1] - site.contours_m[0]:g} m apart."
    yield Plot("served", caption, partial(_served, site=site), columns=2, height=min(6.2 * site.aspect + 0.8, 5.2))
    if choice is not None:
        caption = "The area served as masts are added: the chosen ones, and then the best of the others."
        yield Plot("choice", caption, partial(_choice, choice=choice), columns=2, height=2.4)
    heat_maps = {
        "snr": ("The best gNB's SNR on its best pair of beams. Black places have no path.", _snr),
        "bound": (
            "The Cramér-Rao bound on the RMS horizontal error after one burst. Black places have no fix.",
            _bound,
        ),
        "rate": ("The best MCS's rate on that link, less block errors, before any overhead or sharing.", _rate),
        "direct-paths": ("The gNBs that have a direct path inside their codebook's span.", _direct),
        "best-gnb": ("The gNB with the highest SNR. Black places have no path.", _best),
    }
    for name, (caption, draw) in heat_maps.items():
        yield Plot(name, caption, partial(draw, site=site), height=2.8 * site.aspect + 1)
    caption = "The share of the area that meets any SNR or accuracy. The dotted lines are the targets."
    yield Plot("shares", caption, partial(_shares, site=site))
    panels = min(len(site.used), _MOST_PANELS)
    columns = panels if panels <= 3 else 2 if panels == 4 else 3 if panels <= 9 else 4
    rows = math.ceil(panels / columns)
    caption = "Each gNB's own SNR, and its beams' footprints: the lines bound the places where one beam is the "
    caption += "strongest on a direct path inside the span."
    caption += f" These are the first {panels} of {len(site.used)} gNBs." * (panels < len(site.used))
    height = rows * (min(6.3 / columns * site.aspect, 3.5) + 0.3) + 1.1
    yield Plot("beams", caption, partial(_footprints, site=site, shape=(rows, columns)), columns=2, height=height)


def _kinds(figure: Figure, site: Site, kind: Array, colours: Mapping[str, str], columns: int) -> Axes:
    """A map on which each place [N] is of one of some named kinds."""
    axes = figure.subplots()
    site.paint(axes, kind, cmap=mpl.colors.ListedColormap(list(colours.values())), vmin=-0.5, vmax=len(colours) - 0.5)
    if len(colours) <= _MOST_IN_LEGEND:
        keys = [Patch(color=colour, label=label(name)) for name, colour in colours.items()]
        figure.legend(handles=keys, loc="outside upper center", ncols=columns, frameon=False, handlelength=1.2)
    return axes


def _served(figure: Figure, site: Site) -> None:
    places, metrics = site.places, site.metrics
    faults = {
        "SNR too low": (~(places["snr_db"] >= metrics["target_snr_db"]), _NOTHING),
        "No direct link": (places["links"] == 0, "#c00000"),
        "One direct link": (places["links"] == 1, "#e69f00"),
        "Bound too large": (~(places["bound_m"] <= metrics["target_accuracy_m"]), "#8856a7"),
    }
    kind = np.select([where for where, _ in faults.values()], range(1, len(faults) + 1), 0)
    axes = _kinds(figure, site, kind, {"Served": "#9ecae1"} | {name: c for name, (_, c) in faults.items()}, 5)
    others = site.gnbs[~site.gnbs["used"]]
    axes.plot(others["x_m"], others["y_m"], "o", color="#888888", markersize=3, zorder=3)
    site.name(axes, others, "#777777")
    site.frame(axes, names=True)


def _best(figure: Figure, site: Site) -> None:
    names, colours = list(site.used["gnb"]), gnb_colours(len(site.used))
    best = pd.Index(names).get_indexer(site.places["gnb"])
    axes = _kinds(figure, site, np.where(best < 0, np.nan, best), dict(zip(names, colours, strict=True)), 4)
    _black(axes, site, best < 0)
    site.frame(axes, colours=colours, names=len(names) > _MOST_IN_LEGEND)


def _direct(figure: Figure, site: Site) -> None:
    colours = {"None": "#c00000", "1": "#e69f00", "2": "#9ecae1", "3": "#4292c6", "4 or more": "#08519c"}
    site.frame(_kinds(figure, site, np.minimum(site.places["direct_gnbs"].to_numpy(), 4), colours, 5))


def _heat(figure: Figure, site: Site, column: str, name: str, **style: Any) -> None:
    axes, values = figure.subplots(), site.places[column].to_numpy(float)
    colour_bar(figure, site.paint(axes, values, **style), axes, name, values)
    _black(axes, site, np.isnan(values))
    site.frame(axes)


def _black(axes: Axes, site: Site, where: Array) -> None:
    site.paint(axes, np.where(where, 0, np.nan), cmap=mpl.colors.ListedColormap([_NOTHING]))


def _snr(figure: Figure, site: Site) -> None:
    low, high = usual_range(site.places["snr_db"], site.metrics["target_snr_db"])
    _heat(figure, site, "snr_db", "SNR (dB)", cmap="viridis", vmin=low, vmax=high)


def _rate(figure: Figure, site: Site) -> None:
    _heat(figure, site, "nr_spectral_efficiency", "NR rate (bit/s/Hz)", cmap="viridis", vmin=0, vmax=7.5)


def _bound(figure: Figure, site: Site) -> None:
    norm = mpl.colors.LogNorm(*usual_range(site.places["bound_m"], site.metrics["target_accuracy_m"]))
    _heat(figure, site, "bound_m", "Bound on position (m)", cmap="viridis_r", norm=norm)


def _shares(figure: Figure, site: Site) -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    panels = (left, "snr_db", -1, "target_snr_db"), (right, "bound_m", 1, "target_accuracy_m")
    for axes, column, sign, target in panels:
        values = sign * np.sort(sign * site.places[column].dropna().to_numpy())
        some = np.unique(np.linspace(0, len(values) - 1, min(len(values), 500)).astype(int))
        axes.plot(values[some], 100 * (some + 1) / len(site.places), color=COLOURS[0])
        axes.axvline(site.metrics[target], color="#555555", linestyle=":")
    left.set(xlabel="SNR at least (dB)", ylabel="Share of the area (%)", ylim=(0, 101))
    right.set(xlabel="Bound at most (m)")
    low, high = usual_range(site.places["bound_m"], accuracy_m := site.metrics["target_accuracy_m"])
    right.set_xlim(min(low, accuracy_m) / 1.5, max(high, accuracy_m) * 1.5)
    log_axis(right)
    right.tick_params("x", labelrotation=90)


def _choice(figure: Figure, choice: pd.DataFrame) -> None:
    axes = figure.subplots()
    bars = axes.bar(
        choice["masts"], 100 * choice["served_share"], color=np.where(choice["chosen"], COLOURS[0], "#bbbbbb")
    )
    many = len(choice) > _MOST_IN_LEGEND
    axes.bar_label(bars, [f"{100 * added:+.{0 if many else 1}f}" for added in choice["added_share"]], fontsize=7)
    names = [
        f"{n}{' ' if many else chr(10)}{label(gnb)}" for n, gnb in zip(choice["masts"], choice["gnb"], strict=True)
    ]
    axes.set_xticks(choice["masts"], names, fontsize=7, rotation=90 * many)
    axes.set(xlabel="Masts, and the one added", ylabel="Area served (%)", ylim=(0, 108))
    axes.grid(False, axis="x")


def _footprints(figure: Figure, site: Site, shape: tuple[int, int]) -> None:
    panels = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
    snr_db = 10 * np.log10(np.where(site.snr > 0, site.snr, np.nan))
    low, high = usual_range(snr_db, site.metrics["target_snr_db"])
    for gnb, axes in enumerate(panels.flat):
        if gnb >= len(site.used):
            axes.set_axis_off()
            continue
        image = site.paint(axes, snr_db[gnb], cmap="viridis", vmin=low, vmax=high)
        _black(axes, site, np.isnan(snr_db[gnb]))
        borders = _borders(site, site.beam[gnb])
        axes.add_collection(LineCollection(list(borders), colors="white", linewidths=0.35, zorder=1.5, rasterized=True))
        site.frame(axes, site.used.iloc[[gnb]])
        axes.set_title(label(site.used["gnb"].iloc[gnb]))
        axes.label_outer()
    colour_bar(figure, image, list(panels.flat), "SNR (dB)", snr_db)


def _borders(site: Site, beam: Array) -> Array:
    """The sides [S, 2, 2] between neighbouring cells that have different beams."""
    image, sides = site.image(beam), []
    for axis, start, way in ((1, (1, 0), (0, 1)), (0, (0, 1), (1, 0))):
        corner = np.argwhere(np.abs(np.diff(image, axis=axis)) > 0)[:, ::-1] + start
        sides.append(np.stack([corner, corner + way], axis=1))
    return site.extent_m[0] + np.concatenate(sides) * site.metrics["step_m"]
