"""Vectors as tuples, for compiled loops, where an array for each would cost more than the arithmetic."""

import math

from numba import njit

from channels.geometry import Array

Vector = tuple[float, float, float]


@njit(cache=True)
def row(table: Array, index: int, column: int) -> Vector:
    """Three neighbouring numbers of a table."""
    return table[index, column], table[index, column + 1], table[index, column + 2]


@njit(cache=True)
def put(table: Array, index: int, a: Vector) -> None:
    table[index, 0], table[index, 1], table[index, 2] = a


@njit(cache=True)
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@njit(cache=True)
def moved(a: Vector, along: Vector, times: float) -> Vector:
    """a + times · along."""
    return a[0] + times * along[0], a[1] + times * along[1], a[2] + times * along[2]


@njit(cache=True)
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True)
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(cache=True)
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@njit(cache=True)
def mirrored(way: Vector, normal: Vector) -> Vector:
    """A direction after a reflection off a plane with this unit normal."""
    return moved(way, normal, -2 * dot(way, normal))


@njit(cache=True)
def height_over(planes: Array, index: int, point: Vector) -> float:
    """How far a point lies along the normal of a plane, whose row holds that unit normal and its offset."""
    return dot(row(planes, index, 0), point) - planes[index, 3]


@njit(cache=True)
def image_in(planes: Array, index: int, point: Vector) -> Vector:
    """A point's mirror image in such a plane."""
    return moved(point, row(planes, index, 0), -2 * height_over(planes, index, point))
