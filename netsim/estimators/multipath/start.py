"""The grid start (the paper's Algorithm 2): first the UE, then each scatterer on its own.

The grids are laid out in each path's own angles and length, so they fit a room and a city alike.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from channels.geometry import Array
from netsim.estimators.multipath.likelihood import dot, path_misfit
from netsim.estimators.multipath.model import DIRECT, FREE, KNOWN, UNUSED

_ARC = np.linspace(-3, 3, 25)
_SWINGS = np.linspace(-2, 2, 5)
_SHARES = np.linspace(0.04, 0.96, 16)
_SEEDING_PATHS = 3


def grid_start(paths: Array) -> Array:
    """A first state [fix, 1 + path] for paths of any kind but WALL.

    The UE is sought with the paths whose last leg starts at a known point. Where there is none, the
    paper searches six dimensions. Given the UE, though, the scatterers are independent of one another,
    so here each grid point for the UE is scored with every scatterer at its own best place.
    """
    anchored = np.isin(paths["kind"], (DIRECT, KNOWN))
    has_anchor = anchored.any(axis=1)
    states = np.empty((len(paths), 1 + paths.shape[1]), complex)
    for rows, usable, grid in ((has_anchor, anchored, _arcs), (~has_anchor, paths["kind"] == FREE, _segments)):
        if rows.any():
            scored = paths[rows]
            scored["kind"][~usable[rows]] = UNUSED
            order = np.argsort(np.where(usable[rows], scored["length_m"], np.inf), axis=1, kind="stable")
            points = grid(np.take_along_axis(scored, order[:, :_SEEDING_PATHS], axis=1))
            ue = _best_state(scored, points.reshape(len(scored), -1))[:, :1]
            states[rows] = _best_state(paths[rows], np.ascontiguousarray(ue))
    return states


def _arcs(paths: Array) -> Array:
    """Points at the last leg's length from its known start, around the measured AoA."""
    anchor = np.where(paths["kind"] == KNOWN, paths["point"], paths["gnb"])
    leg_m = np.maximum(paths["length_m"] - np.abs(anchor - paths["gnb"]), 0.1)
    swing = np.exp(1j * paths["aoa_sigma"][..., None] * _ARC)
    return anchor[..., None] - (leg_m * paths["arrival"])[..., None] * swing


def _segments(paths: Array) -> Array:
    """Points where a reflection can end, for each share of its length that lies before the scatterer."""
    before, after = paths["departure"][..., None] * _SHARES, paths["arrival"][..., None] * (1 - _SHARES)
    return paths["gnb"][..., None] + paths["length_m"][..., None] * (before - after)


@njit(cache=True)
def _best_state(paths: Array, points: Array) -> Array:
    """The likeliest of the UE's grid points [fix, point], with its scatterers."""
    states = np.zeros((len(paths), 1 + paths.shape[1]), np.complex128)
    trial = np.zeros(states.shape[1], np.complex128)
    for f in range(len(paths)):
        least = np.inf
        for ue in points[f]:
            trial[0], total = ue, 0.0
            for p in range(paths.shape[1]):
                trial[1 + p] = _best_scatterer(paths[f, p], ue) if paths[f, p]["kind"] == FREE else 0j
                total += path_misfit(paths[f, p], ue, trial[1 + p])
            if total < least:
                least = total
                for i in range(len(trial)):
                    states[f, i] = trial[i]
    return states


@njit(cache=True)
def _best_scatterer(path: Any, ue: complex) -> complex:
    """The likeliest point on the ellipse of the path's length, along rays around its AoD and its AoA."""
    gap = abs(ue - path["gnb"])
    length = max(path["length_m"], gap + 0.2 * path["length_sigma_m"])
    best, least = ue, np.inf
    for focus, other, heading, sigma in (
        (path["gnb"], ue, path["departure"], path["aod_sigma"]),
        (ue, path["gnb"], path["arrival"], path["aoa_sigma"]),
    ):
        for swing in _SWINGS:
            ray = heading * complex(math.cos(swing * sigma), math.sin(swing * sigma))
            point = focus + ray * ((length**2 - gap**2) / (2 * (length - dot(other - focus, ray))))
            misfit = path_misfit(path, ue, point)
            if misfit < least:
                best, least = point, misfit
    return best
