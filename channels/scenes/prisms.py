"""From footprints to meshes, and from meshes back to footprints."""

from collections.abc import Sequence

import numpy as np
import shapely

from channels.geometry import Array
from channels.scenes.scene import Mesh, Solid
from channels.scenes.terrain import Terrain

_LOWEST_M = 0.5
"""Anything lower is a kerb or a road surface, not an obstacle."""
_SHEET_M = 0.1
_HEADROOM_M = 2.0
_LEAST_HILL_M2 = 100.0


def solid(outline: shapely.Polygon, bottom_m: float, top_m: float, material: str) -> Solid:
    """The prism over a polygon."""
    shell, *holes = (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(outline))
    return Solid(shell, float(top_m), material, float(bottom_m), tuple(holes))


def prism_mesh(prism: Solid) -> Mesh:
    """The walls and roof of a solid, and its underside if it is off the ground."""
    corners = []
    for ring in (prism.outline, *prism.holes):
        low, high = (np.column_stack([ring, np.full(len(ring), z)]) for z in (prism.bottom_m, prism.top_m))
        next_low, next_high = np.roll(low, -1, axis=0), np.roll(high, -1, axis=0)
        corners += [np.stack([low, next_low, next_high], axis=1), np.stack([low, next_high, high], axis=1)]
    pieces = shapely.constrained_delaunay_triangles(shapely.Polygon(prism.outline, prism.holes))
    flat = shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3]
    for z in (prism.top_m, prism.bottom_m) if prism.bottom_m > 0 else (prism.top_m,):
        corners.append(np.concatenate([flat, np.full((len(flat), 3, 1), z)], axis=2))
    vertices, faces = np.unique(np.concatenate(corners).reshape(-1, 3), axis=0, return_inverse=True)
    return Mesh(vertices, faces.reshape(-1, 3), prism.material)


def find_solids(meshes: Sequence[Mesh]) -> tuple[tuple[Solid, ...], Terrain]:
    """The obstacles and the ground in any set of meshes.

    Exporters split and merge meshes as they please, so this goes by geometry alone. Triangles that are not
    upright are joined into surfaces. One that spans most of the scene is the ground (or a room's ceiling).
    Another is a roof if walls lead down from its corners. A wall that holds up no roof is a thin solid.
    """
    first = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    vertices = np.concatenate([mesh.vertices for mesh in meshes])
    faces = np.concatenate([mesh.faces + offset for mesh, offset in zip(meshes, first, strict=False)])
    owner = np.repeat(np.arange(len(meshes)), [len(mesh.faces) for mesh in meshes])
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    lying = np.abs(normals[:, 2]) > 0.02 * np.linalg.norm(normals, axis=1)

    centimetres = np.round(vertices * 100)
    column = np.unique(centimetres[:, 0] + 1j * centimetres[:, 1], return_inverse=True)[1]
    point = np.unique(column + 1j * centimetres[:, 2], return_inverse=True)[1]
    foot_m = np.full(len(vertices), np.inf)
    np.minimum.at(foot_m, column[faces[~lying]], corners[~lying][..., 2].min(axis=1, keepdims=True))

    scene_area = np.ptp(corners[..., 0]) * np.ptp(corners[..., 1])
    solids, wide, loose = [], [], []
    roofed = np.zeros(len(vertices), bool)
    for group in _surfaces(point[faces], lying):
        surface, feet = corners[group], foot_m[column[faces[group]]]
        heights = surface[..., 2]
        walled = (heights - feet).max() > _LOWEST_M
        if np.ptp(surface[..., 0]) * np.ptp(surface[..., 1]) > 0.5 * scene_area:
            wide.append((surface, walled))
        elif not walled:
            loose.append(surface)
        else:
            outline = shapely.union_all(shapely.polygons(surface[..., :2]), grid_size=0.001)
            solids += _solids(outline, feet.min(), heights.max(), meshes[owner[group[0]]].material)
            roofed[column[faces[group]]] = True

    bare = ~lying & ~roofed[column[faces]].any(axis=1) & (np.ptp(corners[..., 2], axis=1) > _LOWEST_M)
    for group in _surfaces(point[faces], bare):
        wall = corners[group]
        outline = shapely.union_all(shapely.buffer(shapely.linestrings(wall[..., :2]), _SHEET_M / 2, quad_segs=1))
        solids += _solids(outline, wall[..., 2].min(), wall[..., 2].max(), meshes[owner[group[0]]].material)
    floors = [surface for surface, walled in wide if not _is_ceiling(surface, walled, wide, solids)]
    return tuple(solids), _terrain(floors, loose, scene_area)


def _is_ceiling(surface: Array, walled: bool, wide: list[tuple[Array, bool]], solids: list[Solid]) -> bool:
    """Whether a surface that spans the scene is overhead: raised on walls or over a floor, with little on top."""
    low_m, high_m = surface[..., 2].min(), surface[..., 2].max()
    over_floor = any(other[..., 2].max() <= low_m - _HEADROOM_M for other, _ in wide)
    raised = low_m >= _HEADROOM_M and (walled or (over_floor and high_m - low_m < _LOWEST_M))
    return raised and 2 * sum(solid.top_m > low_m + _HEADROOM_M for solid in solids) <= len(solids)


def _terrain(floors: list[Array], loose: list[Array], scene_area: float) -> Terrain:
    """The floors, and the hills and ramps that rise from them. Without a floor, loose tiles that cover the scene."""
    areas = [_area(surface) for surface in loose]
    gentle = [s for s, (plan, whole) in zip(loose, areas, strict=True) if plan > max(_LEAST_HILL_M2, 0.7 * whole)]
    if not floors:
        tiled = sum(_area(surface)[0] for surface in gentle) > 0.5 * scene_area
        return Terrain(np.concatenate(gentle)) if tiled else Terrain()
    floor = Terrain(np.concatenate(floors))

    def rises(surface: Array) -> bool:
        above_m = surface[..., 2] - floor.height_m(surface)
        return above_m.min() < _LOWEST_M < above_m.max()

    return Terrain(np.concatenate([*floors, *filter(rises, gentle)]))


def _area(surface: Array) -> tuple[float, float]:
    """The area of triangles [T, 3, 3] as seen from above, and their whole area."""
    normals = np.cross(surface[:, 1] - surface[:, 0], surface[:, 2] - surface[:, 0]) / 2
    return np.abs(normals[:, 2]).sum(), np.linalg.norm(normals, axis=1).sum()


def _surfaces(faces: Array, chosen: Array) -> list[Array]:
    """The indices of the chosen faces, in groups that share vertices."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    index = np.flatnonzero(chosen)
    if not len(index):
        return []
    used, size = faces[index], faces.max() + 1
    edges = coo_array((np.ones(2 * len(used)), (used[:, :2].ravel(), used[:, 1:].ravel())), (size, size))
    label = connected_components(edges, directed=False)[1][used[:, 0]]
    order = np.argsort(label, kind="stable")
    return np.split(index[order], np.flatnonzero(np.diff(label[order])) + 1)


def _solids(outline: shapely.Geometry, bottom_m: float, top_m: float, material: str) -> list[Solid]:
    parts = shapely.get_parts(shapely.simplify(outline, 0.01))
    return [solid(part, bottom_m, top_m, material) for part in parts if part.area > 0.01]
