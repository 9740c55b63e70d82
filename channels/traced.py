"""Ray-traced paths at any instant, carried from the nearest traced sample by their geometry.

A specular path is a straight line from the image of the transmitter in its reflectors. That gives its length,
its angles and its reflection points exactly wherever the two ends are. Only the reflection coefficients, and
which paths exist, are held from the sample.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from channels.geometry import SPEED_OF_LIGHT, Array
from channels.paths import Links, Paths
from channels.vectors import dot, height_over, image_in, minus, mirrored, moved, norm, row


@dataclass(frozen=True)
class Samples:
    """A slot is one gNB at one sample; its paths are `first_path[slot]` up to `first_path[slot + 1]`."""

    spans: Array
    """The range of each link's samples, [UEs, gNBs, 2]."""
    column: Array
    """Each gNB's slot within a sample."""
    from_s: Array
    """When each sample becomes the nearest."""
    first_slot: Array
    """Each sample's first slot."""
    first_path: Array

    def find(self, links: Links, shift: int = 0) -> tuple[Array, Array]:
        """The first path [N] and the number of paths [N] at each link's nearest sample, or `shift` samples on."""
        tables = self.spans, self.column, self.from_s, self.first_slot, self.first_path
        return _find(links.time_s, links.ue, links.gnb, shift, *tables)

    def has_path(self, ue: int) -> bool:
        """Whether any gNB reaches a UE at any sample."""
        slots = (self.first_slot[low:high] + at for (low, high), at in zip(self.spans[ue], self.column, strict=True))
        return any((self.first_path[slot + 1] > self.first_path[slot]).any() for slot in slots)


@dataclass(frozen=True)
class TracedChannel:
    """The paths of all samples, as `Trace` describes them."""

    carrier_hz: float
    samples: Samples
    coefficient: Array
    bounces: Array
    planes: Array

    def paths(self, links: Links) -> Paths:
        first, count = self.samples.find(links)
        stored = self.coefficient, self.bounces, self.planes
        return Paths(*_carry(first, count, *stored, links.gnb_m, links.ue_m, SPEED_OF_LIGHT / self.carrier_hz))


@njit(cache=True)
def _find(
    time_s: Array,
    ue: Array,
    gnb: Array,
    shift: int,
    spans: Array,
    column: Array,
    from_s: Array,
    first_slot: Array,
    first_path: Array,
) -> tuple[Array, Array]:
    first, count = np.zeros(len(ue), np.int64), np.zeros(len(ue), np.int64)
    for n in range(len(ue)):
        low, high = spans[ue[n], gnb[n], 0], spans[ue[n], gnb[n], 1]
        if low < high:
            sample = low + np.searchsorted(from_s[low:high], time_s[n], side="right") - 1
            slot = first_slot[min(max(sample + shift, low), high - 1)] + column[gnb[n]]
            first[n], count[n] = first_path[slot], first_path[slot + 1] - first_path[slot]
    return first, count


@njit(cache=True)
def _carry(
    first: Array,
    count: Array,
    coefficient: Array,
    bounces: Array,
    planes: Array,
    gnb_m: Array,
    ue_m: Array,
    wavelength_m: float,
) -> tuple[Array, Array, Array, Array, Array, Array]:
    links, most, depth = len(first), 1, planes.shape[1]
    for n in range(links):
        most = max(most, count[n])
    gain, delay_s = np.zeros((links, most), np.complex128), np.zeros((links, most))
    departure, arrival = np.zeros((links, most, 3)), np.zeros((links, most, 3))
    order, points = np.zeros((links, most), np.int64), np.zeros((links, most, depth, 3))
    for n in range(links):
        for p in range(count[n]):
            k = first[n] + p
            source, spot, reflectors = row(gnb_m, n, 0), row(ue_m, n, 0), planes[k]
            for b in range(bounces[k]):
                source = image_in(reflectors, b, source)
            x, y, z = minus(source, spot)
            length = max(norm((x, y, z)), wavelength_m)
            ray = x / length, y / length, z / length
            arrival[n, p, 0], arrival[n, p, 1], arrival[n, p, 2] = ray
            for b in range(bounces[k] - 1, -1, -1):  # walk back from the UE to the gNB
                normal = row(reflectors, b, 0)
                slope = dot(normal, ray)
                spot = moved(spot, ray, -height_over(reflectors, b, spot) / slope if slope != 0 else 0.0)
                points[n, p, b, 0], points[n, p, b, 1], points[n, p, b, 2] = spot
                ray = mirrored(ray, normal)
            departure[n, p, 0], departure[n, p, 1], departure[n, p, 2] = -ray[0], -ray[1], -ray[2]
            gain[n, p] = coefficient[k] * cmath.rect(1 / length, -2 * math.pi * length / wavelength_m)
            delay_s[n, p], order[n, p] = length / SPEED_OF_LIGHT, bounces[k]
    return gain, delay_s, departure, arrival, order, points
