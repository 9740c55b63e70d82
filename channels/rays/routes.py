"""The paths that the method of images finds, and which of them are copies of others."""

from dataclasses import dataclass

import numpy as np

from channels.geometry import Array, unit

REFLECTS, CROSSES, DIFFRACTS = 1, 2, 3
"""The kinds of interaction."""

_COPY_M = 0.02
"""Copies of a path agree in length to this, for each interaction."""


@dataclass(frozen=True)
class Routes:
    """K paths with up to D interactions each."""

    link: Array
    sequence: Array
    corners_m: Array
    """[K, D + 2, 3]: the gNB, the interactions, and the UE until the row is full."""
    kind: Array
    """[K, D], and zero where there is none."""
    element: Array
    """The triangle or the wedge of each interaction, [K, D]."""
    length_m: Array

    def take(self, chosen: Array) -> "Routes":
        return Routes(*(values[chosen] for values in vars(self).values()))


def originals(routes: Routes, borrowed: Array, wavelength_m: float) -> Array:
    """Which paths are no copy of another.

    Walls that lie almost in one plane each return the same reflection. Two paths are one if they are turned alike,
    are as long, and their first Fresnel zones overlap. The one that lies on its own facets is kept:
    `borrowed` [K] counts the reflections that lie on another. The routes are sorted by link and length.
    """
    count = np.count_nonzero(routes.kind, axis=1)
    legs = unit(np.diff(routes.corners_m, axis=1))
    departure, arrival = legs[:, 0], legs[np.arange(len(count)), count]
    bends = np.isin(routes.kind, (REFLECTS, DIFFRACTS))
    facing = np.sum(unit(np.diff(legs, axis=1)) * bends[..., None], axis=1)
    mix = np.sum(8 ** routes.kind.astype(np.int64), axis=1)
    zones = 2 * np.sqrt(wavelength_m / routes.length_m)

    original = np.ones(len(count), bool)
    for apart in range(1, len(count)):
        longer_m = routes.length_m[apart:] - routes.length_m[:-apart]
        a = np.flatnonzero((routes.link[apart:] == routes.link[:-apart]) & (longer_m < _COPY_M * count[:-apart]))
        if not len(a):
            break
        b = a + apart
        same = mix[a] == mix[b]
        for vector, limit in ((departure, zones[a]), (arrival, zones[a]), (facing, 0.1)):
            same &= np.linalg.norm(vector[a] - vector[b], axis=1) < limit
        original[np.where(borrowed[a] > borrowed[b], a, b)[same]] = False
    return original
