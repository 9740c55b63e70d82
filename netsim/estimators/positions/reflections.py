"""What a survey of the site adds to stage 2: where a measured ray goes after each wall, and where no UE can be."""

import numpy as np
import shapely
from numba import njit

from channels.box_tree import BoxTree, box_tree, first_hit
from channels.geometry import Array, unit
from channels.scenes.scene import Scene
from channels.vectors import Vector, cross, dot, minus, mirrored, moved, norm, row
from netsim.estimators.positions.sightings import Caster

_ROUTES, _BOUNCES = 6, 4
"""The most rays that one sighting is given, and the most reflections on one."""
_TURNS = np.radians(np.arange(0, 360, 60))
_BUNDLE = np.vstack(
    [
        [0, 0, 0.28],
        np.column_stack([1.2 * np.cos(_TURNS), 1.2 * np.sin(_TURNS), np.full(6, 0.09)]),
        np.column_stack([-2.8 * np.sin(_TURNS), 2.8 * np.cos(_TURNS), np.full(6, 0.03)]),
    ]
)
"""Directions about the measured one, in standard deviations of its two angles, and their probabilities."""
_SURVIVES = 0.7
"""The prior odds of a route against one with a reflection less."""
_MAP_WRONG = 0.02
"""The chance left to the direct path where the survey says that it is blocked."""
_REACH_M, _SKIN_M = 5000.0, 1e-3
_HEADROOM_M, _CLEARANCE_M = 0.7, 0.5


class Reflections:
    """A `Caster` that follows each sighting through the survey, and gives a ray for each leg that a UE could be on."""

    def __init__(self, survey: Scene, error_m: float, height_m: Array, direct: Caster) -> None:
        """`height_m` has each UE's height over the ground, or NaN where it is not known."""
        corners = survey.triangles
        self._tree = box_tree(corners)
        self._normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        self._direct, self._error_m = direct, error_m
        low_m, high_m = survey.terrain.range_m
        lowest_m, highest_m = np.nan_to_num(height_m.min()), np.nan_to_num(height_m.max(), nan=np.inf)
        self._band_m = low_m + max(lowest_m - _HEADROOM_M, 0.1), high_m + highest_m + _HEADROOM_M
        margin_m = min(0.01 + 4 * error_m, _CLEARANCE_M)
        grown = shapely.buffer([solid.footprint for solid in survey.solids], margin_m, join_style="mitre")
        self._footprints = shapely.STRtree(grown)
        self._levels_m = np.reshape([(solid.bottom_m, solid.top_m) for solid in survey.solids], (-1, 2))

    def __call__(self, seen: Array, error: Array, doubt: Array) -> Array:
        rays = self._direct(seen, error, doubt).repeat(_ROUTES, axis=-1)
        _follow(rays.reshape(-1, _ROUTES), self._tree, self._normals, self._band_m, self._error_m)
        return rays

    def outside(self, position_m: Array) -> Array:
        """Positions [n, 3], with any that lies in a solid, or within the survey's error of one, moved to the open."""
        position_m, points = position_m.copy(), shapely.points(position_m[:, :2])
        for n in np.unique(self._footprints.query(points, "within")[0]):
            standing = (self._levels_m[:, 0] <= position_m[n, 2]) & (position_m[n, 2] < self._levels_m[:, 1])
            reach_m = 25.0
            while True:  # until the way out is shorter than the reach within which neighbours were counted
                near = self._footprints.query(points[n], "dwithin", reach_m)
                block = shapely.union_all(self._footprints.geometries[near[standing[near]]])
                way_out = shapely.shortest_line(points[n], block.boundary) if block.contains(points[n]) else None
                if way_out is None or way_out.length < reach_m:
                    break
                reach_m *= 2
            if way_out is not None:
                position_m[n, :2] = way_out.coords[1]
        return position_m


@njit(cache=True, error_model="numpy")
def _follow(rays: Array, tree: BoxTree, normals: Array, band_m: tuple[float, float], error_m: float) -> None:
    """Turn copies [N, C] of direct rays into the direct ray and its likeliest reflections."""
    for routes in rays:
        direct = routes[0]
        heard, origin, along = direct.chance, _vector(direct.origin_m), _vector(direct.along)
        axes = row(direct.across, 0, 0), row(direct.across, 1, 0)
        shifts = cross(axes[1], along), cross(along, axes[0])  # each changes one of the two angles alone
        steps = np.sqrt(direct.variance) / dot(axes[0], shifts[0])
        routes["chance"][:] = 0
        direct.chance, direct.span_m[1], variance = _MAP_WRONG * heard, 0.0, direct.variance.copy()
        for a, b, chance in _BUNDLE[: len(_BUNDLE) * int(heard)]:
            way = moved(moved(along, shifts[0], a * steps[0]), shifts[1], b * steps[1])
            way, start, start_m = moved((0.0, 0.0, 0.0), way, 1 / norm(way)), origin, 0.0
            image, frame = origin, (along, axes[0], axes[1])
            for bounces in range(_BOUNCES + 1):
                wall, share = first_hit(tree, moved(start, way, _SKIN_M), moved(start, way, _REACH_M), np.bool_(False))
                leg_m = _SKIN_M + share * (_REACH_M - _SKIN_M)
                end = moved(start, way, leg_m)
                if not bounces:
                    direct.span_m[1] = max(direct.span_m[1], leg_m)
                if min(start[2], end[2]) < band_m[1] and max(start[2], end[2]) > band_m[0]:
                    route = _route(routes, image, frame, bounces, (start_m, start_m + leg_m))
                    route.chance += chance * _SURVIVES**bounces
                if wall < 0 or end[2] < band_m[0]:
                    break
                normal = row(normals, wall, 0)
                image = moved(image, normal, -2 * dot(minus(image, end), normal))
                frame = mirrored(frame[0], normal), mirrored(frame[1], normal), mirrored(frame[2], normal)
                way, start, start_m = mirrored(way, normal), end, start_m + leg_m
        for route in routes:  # a wall that is out of place moves the image twice as far
            route.blur = (
                route.bounces * (2 * error_m / max(min(route.span_m[1], route.range_m), route.span_m[0], 1.0)) ** 2
            )
            route.variance[:] = variance + route.blur


@njit(cache=True)
def _route(
    routes: Array, image: Vector, frame: tuple[Vector, Vector, Vector], bounces: int, span_m: tuple[float, float]
) -> np.record:
    """The ray that starts from this image of the gNB. If there is none yet, it takes the least likely one's place."""
    for route in routes:
        if route.chance and route.bounces == bounces and norm(minus(_vector(route.origin_m), image)) < 0.01:
            route.span_m[0], route.span_m[1] = min(route.span_m[0], span_m[0]), max(route.span_m[1], span_m[1])
            return route
    route = routes[1 + routes["chance"][1:].argmin()]
    route.origin_m[:], route.along[:], route.across[0, :], route.across[1, :] = image, frame[0], frame[1], frame[2]
    route.span_m[:], route.bounces, route.chance = span_m, bounces, 0.0
    return route


@njit(cache=True)
def _vector(numbers: Array) -> Vector:
    return numbers[0], numbers[1], numbers[2]
