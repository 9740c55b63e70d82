"""`aim = "auto"`: the bearing, downtilt and codebook that cover the most of the places where UEs may be."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from channels.box_tree import box_tree, first_points
from channels.errors import AssumptionWarning
from channels.geometry import Array, angles, rotation, to_local, unit, wrap
from channels.scenes.scene import Scene
from netsim.world.antennas import design
from netsim.world.haunts import haunts
from scenarios.errors import first_few
from scenarios.schema.antennas import PlanarAntenna
from scenarios.schema.nodes import Gnb
from scenarios.schema.scenario import Scenario

_REACH_DEG = 60
"""A panel's beams go this far from its boresight, where its elements have lost 10 dB."""
_WIDEST_PITCH = 1.4
"""Beamwidths from one beam to the next. They then cross 7 dB down; at 2.3, each lies in its neighbour's null."""
_NARROWEST_PITCH = 0.25
"""Closer beams than this are too alike to tell a direction by."""
_HIDDEN_WEIGHT = 0.1
"""What a place that is out of the mast's sight counts for. Reflections may still reach it."""
_WORTH_RESHAPING = 1.02
_ENOUGH = 0.75
_MOST_NAMED = 5


@dataclass(frozen=True)
class _Codebook:
    beams: tuple[int, int]
    covered: Array
    """Which places [N] lie within its reach."""


def aimed(scenario: Scenario, scene: Scene) -> Scenario:
    """The scenario with every automatic aim turned into fixed values."""
    if all(gnb.aim == "fixed" for gnb in scenario.gnb):
        return scenario
    entries_m = haunts(scenario, scene)
    places_m = np.concatenate(entries_m)
    weight = np.concatenate([np.full(len(some_m), 1 / len(some_m)) for some_m in entries_m])
    hides = scene.solids or np.ptp(scene.terrain.range_m) > 0
    tree = box_tree(scene.triangles) if hides else None
    gnbs, short = [], []
    for name, gnb in zip(scenario.names("gnb"), scenario.gnb, strict=True):
        if gnb.aim == "auto":
            mast_m = np.array(gnb.position_m, float)
            mast_m[2] += scene.ground_m(mast_m) * gnb.above_ground
            hidden = np.zeros(len(places_m), bool)
            if tree is not None:
                hidden = np.isfinite(first_points(tree, np.tile(mast_m, (len(places_m), 1)), places_m)[:, 0])
            worth = weight * np.where(hidden, _HIDDEN_WEIGHT, 1)
            gnb, covered = _aim(gnb, unit(places_m - mast_m), worth, scenario.radio.carrier_ghz)
            if (share := np.average(covered, weights=worth)) < _ENOUGH:
                short.append(f"{name} ({share:.0%})")
        gnbs.append(gnb)
    if short:
        warnings.warn(
            f"aim: the beams cover only part of the UEs' area from {first_few(short, _MOST_NAMED)}. A panel "
            f"reaches ±{_REACH_DEG}° at most, and less if its beams are few and narrow. To cover more, move it "
            "outwards, add antenna.beams, or use fewer rows and columns.",
            AssumptionWarning,
            stacklevel=2,
        )
    return scenario.model_copy(update={"gnb": tuple(gnbs)})


def _aim(gnb: Gnb, toward: Array, worth: Array, carrier_ghz: float) -> tuple[Gnb, Array]:
    """A gNB aimed at places in directions [N, 3], and which of them [N] it covers."""
    covered = _best_sector(toward, worth)
    bearing, downtilt = _boresight(toward[covered], worth[covered])
    changes: dict[str, Any] = {"aim": "fixed"}
    if isinstance(gnb.antenna, PlanarAntenna):
        width_deg = np.degrees(design(gnb.antenna).beamwidth)
        covered = _best_codebook(gnb.antenna, width_deg, _seen_deg(toward, bearing, downtilt), worth).covered
        bearing, downtilt = _boresight(toward[covered], worth[covered])
        seen_deg = _seen_deg(toward, bearing, downtilt)
        codebook = _best_codebook(gnb.antenna, width_deg, seen_deg, worth)
        covered = codebook.covered
        azimuth_deg, elevation_deg = map(_span, seen_deg[covered].T, codebook.beams, width_deg)
        spans = {"beams": codebook.beams, "azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg}
        changes["antenna"] = gnb.antenna.model_copy(update=spans)
    else:  # its beams are given, so their middle is turned to the places
        with warnings.catch_warnings(action="ignore"):  # the run reads a pattern file again, and warns then
            middle = design(gnb.antenna, carrier_ghz).directions.mean(axis=0)
        if np.hypot(*middle[:2]) > 0.1:
            azimuth, elevation = np.degrees(angles(middle))
            bearing, downtilt = bearing - azimuth, np.clip(downtilt + elevation, -90, 90)
        else:  # they go all round, and a tilt would lift those at the back
            downtilt, covered = 0.0, np.ones_like(covered)
    changes |= {"bearing_deg": round(float(bearing), 1), "downtilt_deg": round(float(downtilt), 1)}
    return gnb.model_copy(update=changes), covered


def _best_sector(toward: Array, worth: Array) -> Array:
    """Which places [N] lie in the sector of bearings that holds the most."""
    off = wrap(angles(toward)[0] - np.radians(np.arange(0, 360, 2))[:, None])
    inside = np.abs(off) <= np.radians(_REACH_DEG)
    return inside[np.argmax(inside @ worth)]


def _boresight(toward: Array, worth: Array) -> tuple[float, float]:
    """Bearing and downtilt in degrees: midway between the outermost places, and at the median's depth.

    The few places at a mast's foot are the nearest, so they can best spare the elements' gain.
    """
    azimuth, elevation = angles(toward)
    mean = angles(worth @ toward)[0]
    off = wrap(azimuth - mean)
    order = np.argsort(elevation)
    median = elevation[order][np.searchsorted(worth[order].cumsum(), worth.sum() / 2)]
    return round(float(np.degrees(wrap(mean + (off.min() + off.max()) / 2))), 1), round(float(-np.degrees(median)), 1)


def _seen_deg(toward: Array, bearing_deg: float, downtilt_deg: float) -> Array:
    """Azimuth and elevation [N, 2] in the array's frame."""
    axes = rotation(np.radians(bearing_deg), np.radians(downtilt_deg))
    return np.degrees(np.column_stack(angles(to_local(axes, toward))))


def _best_codebook(antenna: PlanarAntenna, width_deg: Array, seen_deg: Array, worth: Array) -> _Codebook:
    """The antenna's own grid of beams, unless another grid of as many beams covers more."""
    total = antenna.beams[0] * antenna.beams[1]
    least = np.minimum(antenna.beams, 2)  # it takes two beams along an axis to measure an angle
    grids = [(n, total // n) for n in range(1, total + 1) if not total % n and (least <= (n, total // n)).all()]
    grids = [grid for grid in grids if max(grid) <= 256]
    grids.sort(key=lambda grid: abs(np.log(grid[0] / antenna.beams[0])))
    best, *others = (_Codebook(grid, _best_window(_reach_deg(grid, width_deg), seen_deg, worth)) for grid in grids)
    for other in others:
        if worth[other.covered].sum() > _WORTH_RESHAPING * worth[best.covered].sum():
            best = other
    return best


def _reach_deg(beams: tuple[int, int], width_deg: Array) -> Array:
    """The widest spans [2] that leave no holes between the beams."""
    return np.maximum((np.array(beams) - 1) * _WIDEST_PITCH, 1) * width_deg


def _best_window(size_deg: Array, seen_deg: Array, worth: Array) -> Array:
    """Which places [N] lie in the window of angles of this size [2] that holds the most, to the nearest degree."""
    edges = np.arange(-_REACH_DEG, _REACH_DEG + 1)
    wide, high = np.clip(size_deg.astype(int), 1, 2 * _REACH_DEG)
    cells = np.histogramdd(seen_deg, [edges, edges], weights=worth)[0]
    summed = np.pad(cells.cumsum(0).cumsum(1), (1, 0))
    held = summed[wide:, high:] - summed[:-wide, high:] - summed[wide:, :-high] + summed[:-wide, :-high]
    low_deg = edges[list(np.unravel_index(held.argmax(), held.shape))]
    return np.all((seen_deg >= low_deg) & (seen_deg - low_deg <= (wide, high)), axis=1)


def _span(seen_deg: Array, beams: int, width_deg: float) -> tuple[float, float]:
    """The outermost beams along one axis: on the outermost places, with what margin the beams can spare."""
    middle, needed = (seen_deg.min() + seen_deg.max()) / 2, np.ptp(seen_deg)
    narrowest, widest = (min((beams - 1) * p * width_deg, 2 * _REACH_DEG) for p in (_NARROWEST_PITCH, _WIDEST_PITCH))
    half = np.clip(needed + width_deg / 2, narrowest, widest) / 2
    low, high = np.clip([middle - half, middle + half], -_REACH_DEG, _REACH_DEG)
    return float(np.floor(low * 10) / 10), float(np.ceil(high * 10) / 10)
