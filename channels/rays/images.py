"""The path that a sequence gives between two points, by the method of images, if nothing is in its way."""

import math

import numpy as np
from numba import njit

from channels.box_tree import BoxTree, first_hit
from channels.geometry import Array
from channels.rays.routes import CROSSES, DIFFRACTS, REFLECTS, Routes, originals
from channels.rays.site import Site
from channels.vectors import Vector, cross, dot, height_over, image_in, minus, moved, norm, put, row

_SKIN_M = 0.005
"""Surfaces this close together are one."""
_OVERHANG_M = 0.5
"""A reflection may lie this far beyond its facet, if a wall that is all but in the same plane carries on there."""
_SHORTEST_M = 1e-4


def solve(
    site: Site, steps: Array, groups: Array, gnb_m: Array, ue_m: Array, wavelength_m: float, *, crossing: bool
) -> Routes:
    """The paths of links [N, 3], each once, sorted by link and length.

    A row of `groups` [G, 4] is a range of links from one gNB, and the range of sequences `steps` [S, D] to try on
    them. It is quickest if a group's UEs are close together, but no link's paths depend on the others.
    """
    geometry = site.tree, site.facets, site.wedges.table, site.normals, site.facet
    depth, room = steps.shape[1], 64 * len(ue_m)
    while True:
        whose, corners_m = np.empty((room, 3), np.int64), np.empty((room, depth + 2, 3))
        kind, element = np.empty((room, depth), np.int8), np.empty((room, depth), np.int64)
        found = whose, corners_m, kind, element
        count = _solve(*geometry, steps, groups, gnb_m, ue_m, wavelength_m, crossing, *found)
        if count < room:
            break
        room *= 8
    link, sequence, borrowed = whose[:count].T
    length_m = np.linalg.norm(np.diff(corners_m[:count], axis=1), axis=2).sum(axis=1)
    order = np.lexsort((sequence, length_m, link))
    routes = Routes(link, sequence, corners_m, kind, element, length_m).take(order)
    return routes.take(originals(routes, borrowed[order], wavelength_m))


@njit(cache=True, nogil=True, error_model="numpy")
def _solve(
    tree: BoxTree,
    facets: Array,
    wedges: Array,
    normals: Array,
    facet: Array,
    steps: Array,
    groups: Array,
    gnb_m: Array,
    ue_m: Array,
    wavelength_m: float,
    crossing: bool,
    whose: Array,
    corners_m: Array,
    kind: Array,
    element: Array,
) -> int:
    """Fill the last four arrays, and return how many rows were filled."""
    depth, count = steps.shape[1], 0
    images, turns, lifted = np.empty((depth + 2, 3)), np.empty((depth + 2, 3)), np.empty((depth + 2, 3))
    met = np.empty(depth + 2, np.int64)
    for g in range(len(groups)):
        first, last = groups[g, 0], groups[g, 1]
        gnb, middle, radius_m = row(gnb_m, first, 0), row(ue_m, (first + last) // 2, 0), 0.0
        for n in range(first, last):
            radius_m = max(radius_m, norm(minus(row(ue_m, n, 0), middle)))
        for s in range(groups[g, 2], groups[g, 3]):
            length, edge = _shape(steps, s)
            if last - first > 1 and not _may_reach(
                facets, wedges, steps, s, length, edge, gnb, middle, radius_m, images
            ):
                continue
            for n in range(first, last):
                if not _turning_points(facets, wedges, steps, s, length, edge, gnb, row(ue_m, n, 0), images, turns):
                    continue
                surfaces = tree, facets, wedges, normals, facet
                borrowed = _on_surfaces(*surfaces, steps, s, length, turns, wavelength_m, lifted, met)
                spare = depth - length if crossing else 0
                found = corners_m[count], kind[count], element[count]
                if borrowed >= 0 and _in_the_open(tree, steps, s, length, spare, turns, lifted, met, *found):
                    whose[count, 0], whose[count, 1], whose[count, 2] = n, s, borrowed
                    count += 1
                    if count == len(whose):
                        return count
    return count


@njit(cache=True)
def _shape(steps: Array, s: int) -> tuple[int, int]:
    """A sequence's number of steps, and which of them is at a wedge, or −1."""
    length, edge = 0, -1
    while length < steps.shape[1] and steps[s, length] != 0:
        if steps[s, length] < 0:
            edge = length
        length += 1
    return length, edge


@njit(cache=True, error_model="numpy")
def _may_reach(
    facets: Array,
    wedges: Array,
    steps: Array,
    s: int,
    length: int,
    edge: int,
    gnb: Vector,
    middle: Vector,
    radius_m: float,
    images: Array,
) -> bool:
    """False only if a sequence gives no path to any point within `radius_m` of `middle`."""
    start, first = gnb, 0
    if edge >= 0:
        w = -steps[s, edge] - 1
        start, first = moved(row(wedges, w, 0), row(wedges, w, 3), wedges[w, 12] / 2), edge + 1
        radius_m = max(radius_m, wedges[w, 12] / 2)
    for k in range(first, length):
        start = image_in(facets, steps[s, k] - 1, start)
        put(images, k, start)
    for k in range(length - 1, first - 1, -1):
        f, enters, leaves = steps[s, k] - 1, 0.0, 1.0
        for axis in range(3):
            way = middle[axis] - images[k, axis] or 1e-300
            low = (facets[f, 4 + axis] - radius_m - _OVERHANG_M - images[k, axis]) / way
            high = (facets[f, 7 + axis] + radius_m + _OVERHANG_M - images[k, axis]) / way
            enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
        if enters > leaves:
            return False
        middle = image_in(facets, f, middle)
    return True


@njit(cache=True, error_model="numpy")
def _turning_points(
    facets: Array,
    wedges: Array,
    steps: Array,
    s: int,
    length: int,
    edge: int,
    gnb: Vector,
    ue: Vector,
    images: Array,
    turns: Array,
) -> bool:
    """Put the gNB, each step's point and the UE into `turns`. False if a point misses its wedge or its facet's box."""
    put(turns, 0, gnb)
    put(turns, length + 1, ue)
    if edge < 0:
        return _reflections(facets, steps, s, 0, length, images, turns)
    for k in range(edge):
        gnb = image_in(facets, steps[s, k] - 1, gnb)
    for k in range(length - 1, edge, -1):
        ue = image_in(facets, steps[s, k] - 1, ue)
    w = -steps[s, edge] - 1
    start, along, normal_0, normal_n = row(wedges, w, 0), row(wedges, w, 3), row(wedges, w, 6), row(wedges, w, 9)
    to_gnb, to_ue = minus(gnb, start), minus(ue, start)
    if min(max(dot(to_gnb, normal_0), dot(to_gnb, normal_n)), max(dot(to_ue, normal_0), dot(to_ue, normal_n))) <= 0:
        return False
    # Unrolled about the edge, the shortest path is a straight line.
    before_m, after_m = norm(cross(to_gnb, along)), norm(cross(to_ue, along))
    at_m = (dot(to_gnb, along) * after_m + dot(to_ue, along) * before_m) / (before_m + after_m)
    if not (0 <= at_m <= wedges[w, 12] and min(before_m, after_m) > _SKIN_M):
        return False
    put(turns, edge + 1, moved(start, along, at_m))
    return _reflections(facets, steps, s, 0, edge, images, turns) and _reflections(
        facets, steps, s, edge + 1, length, images, turns
    )


@njit(cache=True, error_model="numpy")
def _reflections(facets: Array, steps: Array, s: int, first: int, last: int, images: Array, turns: Array) -> bool:
    """Fill in the reflections between `turns[first]` and `turns[last + 1]`, walking back towards each image."""
    image, point = row(turns, first, 0), row(turns, last + 1, 0)
    for k in range(first, last):
        image = image_in(facets, steps[s, k] - 1, image)
        put(images, k, image)
    for k in range(last - 1, first - 1, -1):
        f, image = steps[s, k] - 1, row(images, k, 0)
        here_m, there_m = height_over(facets, f, point), height_over(facets, f, image)
        if here_m * there_m >= 0 or min(abs(here_m), abs(there_m)) < _SHORTEST_M:
            return False
        point = moved(point, minus(image, point), here_m / (here_m - there_m))
        for axis in range(3):
            if not facets[f, 4 + axis] - _OVERHANG_M <= point[axis] <= facets[f, 7 + axis] + _OVERHANG_M:
                return False
        put(turns, k + 1, point)
    return True


@njit(cache=True, error_model="numpy")
def _on_surfaces(
    tree: BoxTree,
    facets: Array,
    wedges: Array,
    normals: Array,
    facet: Array,
    steps: Array,
    s: int,
    length: int,
    turns: Array,
    wavelength_m: float,
    lifted: Array,
    met: Array,
) -> int:
    """How many reflections borrow another facet's triangle, or −1 if any turning point has nothing to turn on.

    Each point's triangle or wedge goes into `met`, and the point itself, moved just into the air, into `lifted`.
    """
    borrowed, tilt, length_m = 0, 0.0, norm(minus(row(turns, length + 1, 0), row(turns, length, 0)))
    put(lifted, 0, row(turns, 0, 0))
    put(lifted, length + 1, row(turns, length + 1, 0))
    for k in range(1, length + 1):
        point, before, step = row(turns, k, 0), row(turns, k - 1, 0), steps[s, k - 1]
        length_m += norm(minus(point, before))
        if step < 0:
            met[k] = -step - 1
            if not _stands_out(tree, wedges, met[k], point, lifted, k):
                return -1
            continue
        normal, skin_m = row(facets, step - 1, 0), math.copysign(_SKIN_M, height_over(facets, step - 1, before))
        put(lifted, k, moved(point, normal, skin_m))
        met[k] = first_hit(tree, row(lifted, k, 0), moved(point, normal, -skin_m), np.bool_(False))[0]
        if met[k] < 0:
            return -1
        if facet[met[k]] != step - 1:
            borrowed, tilt = borrowed + 1, tilt + norm(cross(normal, row(normals, met[k], 0)))
    # A tilt turns a path by twice as much, and this keeps it a copy of the borrowed triangle's own.
    return borrowed if length_m > _SHORTEST_M and tilt < 0.9 * math.sqrt(wavelength_m / length_m) else -1


@njit(cache=True, error_model="numpy")
def _stands_out(tree: BoxTree, wedges: Array, w: int, point: Vector, lifted: Array, k: int) -> bool:
    """Whether both faces of a wedge are in the air at a point. A corner against the next house's wall is not."""
    along, normal_0, normal_n = row(wedges, w, 3), row(wedges, w, 6), row(wedges, w, 9)
    outwards = moved(normal_0, normal_n, 1.0)
    put(lifted, k, moved(point, outwards, 2 * _SHORTEST_M / norm(outwards)))
    outside = moved(point, outwards, 4 * _SKIN_M / norm(outwards))
    for normal, down_face in ((normal_0, cross(normal_0, along)), (normal_n, cross(along, normal_n))):
        over_face = moved(moved(point, normal, 2 * _SKIN_M), down_face, 4 * _SKIN_M)
        if first_hit(tree, outside, over_face, np.bool_(True))[0] >= 0:
            return False
    return True


@njit(cache=True, error_model="numpy")
def _in_the_open(
    tree: BoxTree,
    steps: Array,
    s: int,
    length: int,
    spare: int,
    turns: Array,
    lifted: Array,
    met: Array,
    corners_m: Array,
    kind: Array,
    element: Array,
) -> bool:
    """Whether the legs cross at most `spare` surfaces. If so, the last three arrays hold the path."""
    count = 0
    put(corners_m, 0, row(turns, 0, 0))
    for k in range(1, length + 2):
        start, way = row(lifted, k - 1, 0), minus(row(lifted, k, 0), row(lifted, k - 1, 0))
        leg_m = norm(way)
        done = _SHORTEST_M / leg_m  # a gNB or a UE may be mounted on a surface
        end = 1 - done
        while done < end:
            triangle, share = first_hit(tree, moved(start, way, done), moved(start, way, end), spare == 0)
            if triangle < 0:
                break
            if spare == 0:
                return False
            done += share * (end - done)
            put(corners_m, count + 1, moved(row(turns, k - 1, 0), minus(row(turns, k, 0), row(turns, k - 1, 0)), done))
            kind[count], element[count] = CROSSES, triangle
            count, spare, done = count + 1, spare - 1, done + _SKIN_M / leg_m
        put(corners_m, count + 1, row(turns, k, 0))
        if k <= length:
            kind[count], element[count] = REFLECTS if steps[s, k - 1] > 0 else DIFFRACTS, met[k]
            count += 1
    for k in range(count, len(kind)):
        kind[k], element[k] = 0, 0
        put(corners_m, k + 2, row(turns, length + 1, 0))
    return True
