"""What gets in the way: random blockage of direct paths, and bodies that shadow every path they cut."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from channels.geometry import Array
from channels.paths import Links, Paths

_NEGLIGIBLE_M = 25.0
"""A path that clears a body by this much loses under 0.01 dB."""


class RandomBlockage:
    """Blockages of one length begin on each link as a Poisson process, and may overlap.

    A link is therefore blocked for a share 1 − exp(−rate · duration) of the time, from the first instant.
    """

    def __init__(
        self, rngs: Sequence[Sequence[np.random.Generator]], rate_per_s: float, duration_s: float, until_s: float
    ) -> None:
        """`rngs[ue][gnb]` is each link's own generator."""
        self._gnbs, self._duration_s = len(rngs[0]), duration_s
        # All links share one sorted axis, each in a stretch of its own.
        self._stretch_s = until_s + 3 * duration_s
        starts = [np.array([-np.inf])]
        for link, rng in enumerate(rng for row in rngs for rng in row):
            times = [np.array([-duration_s])]
            while times[-1][-1] < until_s:
                times.append(times[-1][-1] + np.cumsum(rng.exponential(1 / rate_per_s, 64)))
            own = np.concatenate(times[1:])
            starts.append(link * self._stretch_s + own[own < until_s])
        self._starts = np.concatenate(starts)

    def blocked(self, links: Links) -> Array:
        """Whether each link's direct path is blocked, [N]."""
        at = (links.ue * self._gnbs + links.gnb) * self._stretch_s + links.time_s
        return at - self._starts[np.searchsorted(self._starts, at, side="right") - 1] < self._duration_s


@dataclass(frozen=True)
class Bodies:
    """B upright boxes at T instants."""

    centre_m: Array
    """[T, B, 3]."""
    heading: Array
    """[T, B]."""
    present: Array
    """[T, B]."""
    size_m: Array
    """Length, width and height, [B, 3]."""
    owner: Array
    """The UE whose body each is, or −1, [B]. A body does not block its own UE."""


def shadowing(paths: Paths, links: Links, instant: Array, bodies: Bodies, wavelength_m: float) -> Array:
    """The amplitude [N, P] that each path keeps, where link n sees the bodies at `instant[n]`."""
    path = paths.gain, paths.bounces, paths.points_m, links.gnb_m, links.ue_m, links.ue
    boxes = bodies.centre_m, bodies.heading, bodies.present, bodies.size_m, bodies.owner
    return _shadowing(*path, instant, *boxes, wavelength_m)


@njit(cache=True)
def _edges(before: float, after: float, offset: float, half: float, wavelength_m: float) -> float:
    """F₁ + F₂ of TR 38.901 eq. 7.6-30, for a screen whose centre is `offset` from the straight line."""
    total = 0.0
    for edge in (half + offset, half - offset):  # negative when the line passes outside this edge
        detour = max(math.hypot(before, edge) + math.hypot(after, edge) - before - after, 0.0)
        total += math.atan(math.copysign(math.pi / 2, edge) * math.sqrt(math.pi * detour / wavelength_m))
    return total / math.pi


@njit(cache=True)
def knife_edge(start: Array, end: Array, centre: Array, heading: float, size: Array, wavelength_m: float) -> float:
    """The amplitude left past a box, by TR 38.901's model B: a screen square to the leg, as big as its outline."""
    dx, dy, dz = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    level = math.hypot(dx, dy)
    length = math.hypot(level, dz)
    if length == 0:
        return 1.0
    east, north = (dx / level, dy / level) if level > 0 else (1.0, 0.0)
    cx, cy, cz = centre[0] - start[0], centre[1] - start[1], centre[2] - start[2]
    ahead, aside = cx * east + cy * north, cy * east - cx * north
    before, above = (ahead * level + cz * dz) / length, (cz * level - ahead * dz) / length
    reach = _NEGLIGIBLE_M + size[0] + size[1] + size[2]
    if not (0 < before < length and abs(aside) < reach and abs(above) < reach):
        return 1.0
    along = abs(math.cos(heading) * east + math.sin(heading) * north)
    across = math.sqrt(max(1 - along * along, 0.0))
    width, depth = size[0] * across + size[1] * along, size[0] * along + size[1] * across
    height = (size[2] * level + depth * abs(dz)) / length
    sideways = _edges(before, length - before, aside, width / 2, wavelength_m)
    return 1 - sideways * _edges(before, length - before, above, height / 2, wavelength_m)


@njit(cache=True)
def _shadowing(
    gain: Array,
    bounces: Array,
    points_m: Array,
    gnb_m: Array,
    ue_m: Array,
    ue: Array,
    instant: Array,
    centre_m: Array,
    heading: Array,
    present: Array,
    size_m: Array,
    owner: Array,
    wavelength_m: float,
) -> Array:
    kept = np.ones(gain.shape)
    for n in range(gain.shape[0]):
        t = instant[n]
        for p in range(gain.shape[1]):
            # A model without reflection points can only say where its direct path runs.
            if gain[n, p] == 0 or bounces[n, p] > points_m.shape[2]:
                continue
            for leg in range(bounces[n, p] + 1):
                start = gnb_m[n] if leg == 0 else points_m[n, p, leg - 1]
                end = ue_m[n] if leg == bounces[n, p] else points_m[n, p, leg]
                for b in range(len(owner)):
                    if present[t, b] and owner[b] != ue[n]:
                        kept[n, p] *= knife_edge(start, end, centre_m[t, b], heading[t, b], size_m[b], wavelength_m)
    return kept
