"""Paths at any instant when they may diffract or pass through walls: solved afresh, from the sequences nearby.

A diffraction point slides along its edge, and near a shadow's boundary the diffracted field changes within
centimetres, so as to make up for the ray that ends there. Neither can be held from a sample.
"""

import numpy as np

from channels.geometry import SPEED_OF_LIGHT, Array, unit
from channels.paths import Links, Paths
from channels.rays.routes import REFLECTS
from channels.traced import Samples
from channels.tracer import Tracer

_SLIGHT_BEND = np.radians(5)


class ResolvedChannel:
    """Tries the sequences `steps` [K, D] of the paths at a link's nearest sample and at its two neighbours."""

    def __init__(self, tracer: Tracer, samples: Samples, steps: Array) -> None:
        self.samples, self._tracer = samples, tracer
        self._steps, self._sequence = np.unique(steps, axis=0, return_inverse=True)

    def paths(self, links: Links) -> Paths:
        link, sequence = self._nearby(links)
        number = np.arange(len(links.ue) + 1)
        first = np.searchsorted(link, number)
        groups = np.column_stack([number[:-1], number[1:], first[:-1], first[1:]])
        routes, coefficient = self._tracer.paths(self._steps[sequence], groups, links.gnb_m, links.ue_m)

        place = np.arange(len(routes.link)) - np.searchsorted(routes.link, routes.link)

        def spread(values: Array) -> Array:
            table = np.zeros((len(links.ue), place.max(initial=0) + 1, *values.shape[1:]), values.dtype)
            table[routes.link, place] = values
            return table

        wavelength_m, bounces = self._tracer.wavelength_m, np.count_nonzero(routes.kind, axis=1)
        length_m, corners_m = np.maximum(routes.length_m, wavelength_m), routes.corners_m
        gain = coefficient / length_m * np.exp(-2j * np.pi * length_m / wavelength_m)
        departure = unit(corners_m[:, 1] - corners_m[:, 0])
        arrival = unit(corners_m[np.arange(len(bounces)), bounces] - corners_m[:, -1])
        straight = (np.sum(departure * arrival, axis=1) < -np.cos(_SLIGHT_BEND)) & (routes.kind != REFLECTS).all(axis=1)
        delay_s, points_m = length_m / SPEED_OF_LIGHT, corners_m[:, 1:-1]
        return Paths(*map(spread, (gain, delay_s, departure, arrival, bounces, points_m, straight)))

    def _nearby(self, links: Links) -> tuple[Array, Array]:
        """The distinct pairs of a link and a sequence to try, sorted."""
        first, count = np.hstack([self.samples.find(links, shift) for shift in (-1, 0, 1)])
        path = np.arange(count.sum()) + np.repeat(first - (count.cumsum() - count), count)
        link = np.tile(np.arange(len(links.ue)), 3).repeat(count)
        return np.divmod(np.unique(link * len(self._steps) + self._sequence[path]), max(len(self._steps), 1))
