"""A scene's geometry as the tracer needs it: planes that reflect, and wedges that diffract."""

from dataclasses import dataclass

import numpy as np

from channels.box_tree import BoxTree, box_tree
from channels.geometry import Array, unit
from channels.scenes.scene import Scene

_LEAST_AREA_M2 = 1e-8
_LEAST_BEND = np.radians(0.5)


@dataclass(frozen=True)
class Wedges:
    """W straight edges. The air reaches from face 0, anticlockwise about the edge, to face n."""

    table: Array
    """[W, 13]: one end, the unit vector along the edge, the two faces' normals into the air, and the length."""
    opening: Array
    """The angle through the air, between π and 2π, [W]."""
    faces: Array
    """The triangles of face 0 and face n, [W, 2]."""
    of_triangle: Array
    """The wedge on each side of each triangle, or −1, [T, 3]."""


@dataclass(frozen=True)
class Site:
    """T triangles. Those in one plane, wherever they are, make one facet."""

    corners: Array
    """[T, 3, 3]."""
    normals: Array
    mesh: Array
    """The mesh that each triangle is from, [T]."""
    facet: Array
    """[T]."""
    facets: Array
    """[F, 10]: the normal, the offset normal · x, and the lowest and the highest corner of the facet's box."""
    wedges: Wedges
    tree: BoxTree

    @classmethod
    def of(cls, scene: Scene, *, with_wedges: bool) -> "Site":
        corners = scene.triangles
        mesh = np.repeat(np.arange(len(scene.meshes)), [len(mesh.faces) for mesh in scene.meshes])
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        area_m2 = np.linalg.norm(normals, axis=1) / 2
        kept = area_m2 > _LEAST_AREA_M2
        corners, normals = corners[kept], unit(normals[kept])
        wedges = _wedges(corners if with_wedges else corners[:0])
        return cls(corners, normals, mesh[kept], *_facets(corners, normals), wedges, box_tree(corners))


def _facets(corners: Array, normals: Array) -> tuple[Array, Array]:
    # Either side reflects, so the normals are all turned to one side of a plane that no builder would choose.
    normals = np.where(normals @ [[0.5377], [0.8313], [0.1409]] < 0, -normals, normals)
    planes = np.column_stack([normals, np.sum(normals * corners[:, 0], axis=1)])
    first, facet = _alike(planes * [1e6, 1e6, 1e6, 1e3])
    low, high = np.full((len(first), 3), np.inf), np.full((len(first), 3), -np.inf)
    np.minimum.at(low, facet, corners.min(axis=1))
    np.maximum.at(high, facet, corners.max(axis=1))
    return facet, np.hstack([planes[first], low, high])


def _wedges(corners: Array) -> Wedges:
    """Wherever triangles share an edge, of whichever meshes, and leave over half a turn of air between two of them."""
    points = corners.reshape(-1, 3)
    first, point = _alike(points * 1e3)
    ends = np.sort(np.column_stack([point, np.roll(point.reshape(-1, 3), -1, axis=1).ravel()]), axis=1)
    start, end = points[first[ends]].swapaxes(0, 1)
    along = unit(end - start)
    inwards = np.roll(corners, -2, axis=1).reshape(-1, 3) - start
    normal = unit(np.cross(along, inwards))  # anticlockwise about the edge

    leading, edge = _alike(ends)
    reference = normal[leading[edge]]
    angle = np.arctan2(np.sum(np.cross(reference, normal) * along, axis=1), np.sum(reference * normal, axis=1))
    side = np.lexsort((angle, edge))
    is_last = np.diff(edge[side], append=-1) != 0
    following = side[np.where(is_last, np.searchsorted(edge[side], edge[side]), np.arange(len(side)) + 1)]
    opening = angle[following] - angle[side] + 2 * np.pi * is_last
    sharp = (opening > np.pi + _LEAST_BEND) & (opening < 2 * np.pi - _LEAST_BEND) & along[side].any(axis=1)

    side, following = side[sharp], following[sharp]
    length_m = np.linalg.norm(end[side] - start[side], axis=1)
    table = np.column_stack([start[side], along[side], normal[side], -normal[following], length_m])
    of_triangle = np.full(len(points), -1)
    of_triangle[side] = of_triangle[following] = np.arange(len(side))
    return Wedges(table, opening[sharp], np.column_stack([side, following]) // 3, of_triangle.reshape(-1, 3))


def _alike(rows: Array) -> tuple[Array, Array]:
    """Group rows that round to the same whole numbers: each group's first row, and each row's group."""
    whole = np.round(rows).astype(np.int64)
    order = np.lexsort(whole.T)
    opens = np.ones(len(order), bool)
    opens[1:] = np.diff(whole[order], axis=0).any(axis=1)
    group = np.empty(len(order), np.int64)
    group[order] = opens.cumsum() - 1
    return order[opens], group
