"""From a drive test and untagged records to positions: the filter, JCML, and a check across drives."""

from dataclasses import dataclass, replace

import numpy as np

from channels.geometry import Array
from netsim.estimators.records.coverage import REACH
from netsim.estimators.records.data import Records, drive_folds
from netsim.estimators.records.motion import ANY_SPEED_MPS, FreeMotion, Motion, RoadMotion
from netsim.estimators.records.particles import Evidence, draw_alone, draw_paths
from netsim.estimators.records.radio_map import RadioMap, learn
from netsim.road_graph import RoadGraph

LEAST_WIDTH_M = 0.5
_MOST_CHECKED = 400
"""Records in each fold of the check."""
_LEAST_SHARE = 100
"""A long drive leaves room in its fold for the others, down to this many records."""


@dataclass(frozen=True)
class Fixes:
    """Positions [N, 2] and the RMS spread [N] of the draws around them; NaN where not located."""

    position_m: Array
    spread_m: Array


def motion_for(train: Records, roads: RoadGraph | None, speeds_mps: tuple[float, float] = ANY_SPEED_MPS) -> Motion:
    """Free motion, or motion on roads that are as wide as the drive test found them to be."""
    if roads is None:
        return FreeMotion(speeds_mps)
    sigma_m = 1.48 * float(np.median(roads.nearest(train.position_m)[2]))
    return RoadMotion(roads, max(sigma_m, LEAST_WIDTH_M), speeds_mps)


def track(records: Records, radio_map: RadioMap, motion: Motion, rng: np.random.Generator) -> Fixes:
    """Locate each record from its whole path."""
    return _centre(draw_paths(Evidence(records, radio_map, motion), rng), radio_map, motion)


def locate_alone(records: Records, radio_map: RadioMap, motion: Motion, rng: np.random.Generator) -> Fixes:
    """Locate each record from itself alone, with the same maps: the baseline for tracking."""
    return _centre(draw_alone(Evidence(records, radio_map, motion), rng), radio_map, motion)


def refine(
    records: Records, fixes: Fixes, train: Records, radio_map: RadioMap, motion: Motion, rng: np.random.Generator
) -> Fixes:
    """One round of JCML: add the located records to the training data, learn again and locate again.

    A map that has learnt a track's own estimate would only confirm it, so each half of the tracks is
    located with what the other half added.
    """
    tagged = replace(records, position_m=fixes.position_m)
    half = drive_folds(records.track) % 2
    position_m, spread_m = fixes.position_m.copy(), fixes.spread_m.copy()
    for mine in (half == 0, half == 1):
        others = ~mine & np.isfinite(fixes.spread_m)
        if mine.any() and others.any():
            both = train.followed_by(tagged.take(others))
            richer = learn(both, rng, radio_map.cells, flow=radio_map.flow)
            again = track(records.take(mine), richer, motion, rng)
            position_m[mine], spread_m[mine] = again.position_m, again.spread_m
    return Fixes(position_m, spread_m)


def cross_check(train: Records, radio_map: RadioMap, motion: Motion, rng: np.random.Generator) -> Fixes:
    """Locate training records with maps learnt from the other drives. Those not tried are NaN."""
    position_m, spread_m = np.full((len(train), 2), np.nan), np.full(len(train), np.nan)
    folds = drive_folds(train.track)
    mapped = Evidence(train, radio_map, motion).usable
    for fold in np.unique(folds):
        out = _sample((folds == fold) & mapped, train.track)
        if out.any() and (folds != fold).any():
            held = train.take(out).untagged()
            maps = learn(train.take(folds != fold), rng, held.cell, like=radio_map)
            fixes = track(held, maps, motion, rng)
            position_m[out], spread_m[out] = fixes.position_m, fixes.spread_m
    return Fixes(position_m, spread_m)


def _sample(candidates: Array, track: Array) -> Array:
    """Marks the first records of as many drives as the check has room for."""
    rows, chosen = np.flatnonzero(candidates), np.zeros(len(track), bool)
    _, first, drive = np.unique(track[rows], return_index=True, return_inverse=True)
    share = max(_MOST_CHECKED // max(len(first), 1), _LEAST_SHARE)
    chosen[rows[np.arange(len(rows)) - first[drive] < share][:_MOST_CHECKED]] = True
    return chosen


def _centre(draws: Array, radio_map: RadioMap, motion: Motion) -> Fixes:
    """A centre of the draws [N, D, 2] that is their mean within a map's reach, and their geometric median beyond.

    So doubt between two lanes halves the error of the wrong one, and a minority on another street has little pull.
    On roads it is the draw nearest to that, since the centre itself may lie between them.
    """
    points = draws.view(complex)[..., 0]
    centre = points.mean(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        for _ in range(12):
            pull = 1 / np.hypot(np.abs(points - centre), REACH * radio_map.spacing_m)
            centre = (pull * points).sum(axis=1, keepdims=True) / pull.sum(axis=1, keepdims=True)
    if isinstance(motion, RoadMotion):
        centre = np.take_along_axis(points, np.abs(points - centre).argmin(axis=1, keepdims=True), axis=1)
    # Draws can all share one ancestor, but no map resolves less than its own squares.
    variance = (np.abs(points - centre) ** 2).mean(axis=1) + (radio_map.spacing_m / 3) ** 2
    return Fixes(centre.view(float), np.sqrt(variance))
