"""The sequences of facets and wedges that rays from a gNB meet, found with Sionna's ray engine.

They depend on no receiver. A sequence is a row of steps: k + 1 for a reflection off facet k, −(k + 1) for
diffraction at wedge k, and zeros to fill the row. Passing through a wall bends nothing, and is no step.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from channels.geometry import Array, unit
from channels.llvm import import_sionna
from channels.rays.routes import CROSSES, DIFFRACTS, REFLECTS
from channels.rays.site import Site

_AT_ONCE = 1 << 16
_CLEAR_M = 0.005
"""A ray sets out this far from a surface, which is more than the engine's single precision is out by."""
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_ENGINE = threading.Lock()


@dataclass
class _Rays:
    origin_m: Array
    heading: Array
    travelled_m: Array
    steps: Array

    def take(self, chosen: Array) -> "_Rays":
        return _Rays(*(values[chosen] for values in vars(self).values()))


class Launcher:
    """Shoots rays through a site and lets them bounce. Several threads may use one."""

    def __init__(self, site: Site) -> None:
        import_sionna()
        import drjit
        import mitsuba

        self._site, self._centre_m = site, np.median(site.corners[:, 0], axis=0)
        mesh = mitsuba.Mesh("site", 3 * len(site.corners), len(site.corners))
        buffers = mitsuba.traverse(mesh)
        buffers["vertex_positions"] = (site.corners - self._centre_m).astype(np.float32).ravel()
        buffers["faces"] = np.arange(3 * len(site.corners), dtype=np.uint32)
        buffers.update()
        self._scene: Any = mitsuba.load_dict({"type": "scene", "site": mesh})
        drjit.sync_thread()

    def sequences(self, gnb_m: Array, rays: int, depth: int, kinds: tuple[int, ...]) -> Array:
        """The distinct sequences [S, depth] of up to `depth` interactions of these kinds. The empty one is first.

        One wave of rays only reflects, so that other kinds add sequences and lose none. Each other kind adds a
        wave whose rays choose at random, from a fixed seed.
        """
        rng, found = np.random.default_rng(0), [np.zeros((1, depth), np.int32)]
        for choices in [(REFLECTS,), *[kinds] * (len(kinds) - 1)]:
            for first in range(0, rays, _AT_ONCE):
                heading = _lattice(np.arange(first, min(first + _AT_ONCE, rays)), rays)
                count = len(heading)
                wave = _Rays(np.tile(gnb_m, (count, 1)), heading, np.zeros(count), np.zeros((count, depth), np.int32))
                found += map(_distinct, self._bounce(wave, choices, DIFFRACTS in kinds, rng))
        return _distinct(np.concatenate(found))

    def _bounce(self, rays: _Rays, choices: tuple[int, ...], edges: bool, rng: np.random.Generator) -> Iterator[Array]:
        """Yield every way in which a path could go on from each hit, and follow one of them."""
        site = self._site
        for left in reversed(range(rays.steps.shape[1])):
            triangle, reach_m = self._cast(rays)
            hit = np.flatnonzero(np.isfinite(reach_m))
            if not len(hit):
                return
            reflected = _extended(rays.steps[hit], site.facet[triangle[hit]] + 1)
            yield reflected
            if edges:
                wedges = site.wedges.of_triangle[triangle[hit]]
                wedges[(rays.steps[hit] < 0).any(axis=1)] = -1  # a path diffracts only once
                ray, side = np.nonzero(wedges >= 0)
                yield _extended(rays.steps[hit[ray]], -wedges[ray, side] - 1)
            if not left:
                return

            rays, normal, reach_m = rays.take(hit), site.normals[triangle[hit]], reach_m[hit]
            rays.origin_m += reach_m[:, None] * rays.heading
            rays.travelled_m += reach_m
            kind: Array = rng.choice(np.array(choices), len(hit))
            if DIFFRACTS in choices:
                wedge = wedges[np.arange(len(hit)), np.argmax((wedges >= 0) * rng.random(wedges.shape), axis=1)]
                kind[(kind == DIFFRACTS) & (wedge < 0)] = REFLECTS
                self._diffract(rays, kind == DIFFRACTS, wedge[kind == DIFFRACTS], rng)
            slope = np.einsum("ni,ni->n", rays.heading, normal)
            rays.heading -= (2 * slope * (kind == REFLECTS))[:, None] * normal
            beyond = np.select([kind == REFLECTS, kind == CROSSES], [-_CLEAR_M, _CLEAR_M]) * np.sign(slope)
            rays.origin_m += beyond[:, None] * normal
            rays.steps = np.where((kind == REFLECTS)[:, None], reflected, rays.steps)

    def _diffract(self, rays: _Rays, chosen: Array, wedge: Array, rng: np.random.Generator) -> None:
        """Send the chosen rays on from a random point of their wedges, in a random direction on Keller's cone."""
        start_m, along, normal_0, normal_n, length_m = np.hsplit(self._site.wedges.table[wedge], [3, 6, 9, 12])
        point_m = start_m + rng.random(length_m.shape) * length_m * along
        image_m = rays.origin_m[chosen] - rays.travelled_m[chosen, None] * rays.heading[chosen]
        cosine = np.sum(unit(point_m - image_m) * along, axis=1, keepdims=True)
        turn = rng.random(length_m.shape) * self._site.wedges.opening[wedge, None]
        outwards = np.cos(turn) * np.cross(normal_0, along) + np.sin(turn) * normal_0
        rays.heading[chosen] = cosine * along + np.sqrt(np.maximum(1 - cosine**2, 0)) * outwards
        rays.origin_m[chosen] = point_m + _CLEAR_M * unit(normal_0 + normal_n)
        rays.steps[chosen] = _extended(rays.steps[chosen], -wedge - 1)

    def _cast(self, rays: _Rays) -> tuple[Array, Array]:
        """The triangle that each ray meets first, and how far away, which is infinite for a miss."""
        import drjit
        import mitsuba

        # One ray alone would be compiled as a constant, so there is always a spare one.
        origin, heading = (
            np.vstack([a, a[:1]]).T.astype(np.float32, "C") for a in (rays.origin_m - self._centre_m, rays.heading)
        )
        with _ENGINE:
            ray = mitsuba.Ray3f(mitsuba.Point3f(*origin), mitsuba.Vector3f(*heading))
            hit = self._scene.ray_intersect_preliminary(ray, coherent=False)
            drjit.eval(hit.prim_index, hit.t)
            return np.array(hit.prim_index)[:-1], np.array(hit.t)[:-1]


def _lattice(index: Array, count: int) -> Array:
    """Some of `count` directions that a Fibonacci spiral spreads evenly over the sphere, [N, 3]."""
    z = 1 - (2 * index + 1) / count
    level, azimuth = np.sqrt(1 - z**2), _GOLDEN_ANGLE * index
    return np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), z])


def _extended(steps: Array, step: Array) -> Array:
    """Sequences [N, D], each with one more step."""
    longer = steps.copy()
    longer[np.arange(len(steps)), sum(column != 0 for column in steps.T)] = step
    return longer


def _distinct(steps: Array) -> Array:
    """The distinct rows, told apart by a 64-bit hash, under which the empty sequence comes first."""
    key = np.zeros(len(steps), np.uint64)
    for column in steps.T:
        key = (key + column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return steps[np.unique(key, return_index=True)[1]]
