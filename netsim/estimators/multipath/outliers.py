"""Paths that the model does not cover: ground bounces, and those reflected more than once."""

import numpy as np
from scipy.special import chdtri

from channels.geometry import Array
from netsim.estimators.multipath.gapf import GAPF, GRADIENT_ONLY, Fixes, Search, locate, spare_measurements
from netsim.estimators.multipath.model import FREE, UNUSED, Noise, shortest_m

FALSE_ALARM = 0.01
"""The chance that a sound fix fails the χ² test."""
_MISSED_TWIN = 1e-3


def flatten(paths: Array, gnb_height_m: float, ue_height_m: float, noise: Noise, *, keep_ground: bool = False) -> Array:
    """One gNB's paths [path], measured in space, as paths in the plane without the ground bounces.

    Upright walls keep a path's slope, so its length in the plane follows from the two heights. A ground
    bounce is the twin of another path: the same azimuths, and the same length in the plane if it is taken
    to end as far under the ground as the UE is above it. `paths` should have the strongest first.
    """
    level, level_sigma = _in_plane(paths, gnb_height_m - ue_height_m)
    bounced, bounced_sigma = _in_plane(paths, gnb_height_m + ue_height_m)
    # [i, j]: χ² of j being the ground bounce of i.
    misfit = (level[:, None] - bounced) ** 2 / (level_sigma[:, None] ** 2 + bounced_sigma**2)
    for end, sigma in zip(("departure", "arrival"), np.maximum(noise.angles(True), noise.angles(False)), strict=True):
        misfit += np.angle(paths[end][:, None] / paths[end]) ** 2 / (2 * sigma**2)
    twin = misfit < chdtri(3, _MISSED_TWIN)
    ground = (np.triu(twin, 1) | (twin & ~twin.T)).any(axis=0)
    ground[0] &= not ground.all()  # noise can make each path look like the bounce of another
    flat = paths.copy()
    flat["length_m"], flat["length_sigma_m"] = level, level_sigma
    return flat if keep_ground else flat[~ground]


def _in_plane(paths: Array, drop_m: float) -> tuple[Array, Array]:
    """Horizontal lengths and their deviations, which grow as paths get steeper."""
    length_m, sigma_m = np.maximum(paths["length_m"], paths["length_sigma_m"]), paths["length_sigma_m"]
    level_m = np.sqrt(np.maximum(length_m**2 - drop_m**2, sigma_m**2))
    return level_m, sigma_m * length_m / np.maximum(level_m, np.sqrt(length_m * sigma_m))


def too_long(paths: Array) -> Array:
    """Which reflections [fix, path] cannot be single ones, such as those between parallel walls.

    One bounce that bends a path by b makes it at most 1 / cos(b / 2) times the straight line, and that
    line is no longer than the gNB's shortest path. Both are given three deviations of slack.
    """
    bend = np.abs(np.angle(-paths["arrival"] / paths["departure"]))
    bend = np.minimum(bend + 3 * np.hypot(paths["aod_sigma"], paths["aoa_sigma"]), np.pi)
    line_m = shortest_m(paths) + 3 * np.sqrt(2) * paths["length_sigma_m"]
    return (paths["kind"] == FREE) & (paths["length_m"] * np.cos(bend / 2) > line_m)


def locate_robustly(paths: Array, rng: np.random.Generator, search: Search = GAPF) -> Fixes:
    """Like `locate`, but without paths that are `too_long`, or that contradict the rest of their fix.

    While a fix fails the χ² test, the path that fits the others worst is left out. Where the evidence is
    about even it is the longer one, since that is the likelier to have bounced twice.
    """
    paths = paths.copy()
    paths["kind"][too_long(paths)] = UNUSED
    fixes = locate(paths, rng, search)
    states = fixes.states.copy()
    rows, count = np.flatnonzero(fixes.p_value < FALSE_ALARM), paths.shape[1]
    if not len(rows):
        return fixes
    while len(rows):
        trials = np.repeat(paths[rows], count, axis=0)
        trials["kind"][np.tile(np.eye(count, dtype=bool), (len(rows), 1))] = UNUSED
        without = locate(trials, rng, GRADIENT_ONLY)
        spare = spare_measurements(trials)
        excess = without.misfit - np.where(spare > 0, chdtri(np.maximum(spare, 1), FALSE_ALARM), 0)
        allowed = without.determined.reshape(-1, count) & (paths[rows]["kind"] != UNUSED)
        rank = paths[rows]["length_m"].argsort(axis=1).argsort(axis=1)
        worst = np.where(allowed, excess.reshape(-1, count) - 2 * rank, np.inf).argmin(axis=1)
        rows, worst = rows[allowed.any(axis=1)], worst[allowed.any(axis=1)]
        paths["kind"][rows, worst] = UNUSED
        again = locate(paths[rows], rng, search)
        states[rows] = again.states
        rows = rows[again.p_value < FALSE_ALARM]
    return Fixes.at(paths, states)
