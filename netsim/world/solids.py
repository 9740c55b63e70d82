"""A scenario's `[[solid]]` entries, added to its scene."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import shapely

from channels.geometry import Array
from channels.scenes.materials import ITU_MATERIALS, itu_material
from channels.scenes.prisms import prism_mesh
from channels.scenes.scene import Scene, Solid
from scenarios.errors import InputError, suggest
from scenarios.schema import solids as schema
from scenarios.schema.scenario import Scenario

_LEAST_AREA_M2 = 1e-4


def with_solids(scene: Scene, scenario: Scenario) -> Scene:
    entries = zip(scenario.names("solid"), scenario.solid, strict=True)
    added = [solid for name, entry in entries for solid in _copies(name, entry, scene)]
    if not added:
        return scene
    return replace(scene, meshes=(*scene.meshes, *map(prism_mesh, added)), solids=(*scene.solids, *added))


def _copies(name: str, entry: schema.Solid, scene: Scene) -> Iterator[Solid]:
    key = f"solid.{name}"
    corners_m = shapely.get_coordinates(_polygon(key, entry))[:-1]
    material, certain = itu_material(entry.material)
    if not certain:
        hint = suggest(entry.material, ITU_MATERIALS) if material == "concrete" else f"Did you mean '{material}'?"
        raise InputError(f"{key}.material: there is no ITU material '{entry.material}'. {hint}")
    for row, column in product(range(entry.repeat[1]), range(entry.repeat[0])):
        outline_m = _turned(corners_m + np.multiply(entry.pitch_m, (column, row)), entry)
        ground_m = float(scene.ground_m(outline_m).min())
        yield Solid(outline_m, ground_m + entry.height_m, material, ground_m + entry.underside_m, name=name)


def _turned(points_m: Array, entry: schema.Solid) -> Array:
    """Each point plus its move, so that with no rotation it stays exactly where it was."""
    cos, sin = np.cos(np.radians(entry.rotation_deg)), np.sin(np.radians(entry.rotation_deg))
    return points_m + (points_m - entry.outline_m[0]) @ np.array([[cos - 1, sin], [-sin, cos - 1]])


def _polygon(key: str, entry: schema.Solid) -> shapely.Polygon:
    points_m = entry.outline_m
    polygon = shapely.box(*points_m[0], *points_m[1]) if len(points_m) == 2 else shapely.Polygon(points_m)
    if not (polygon.is_valid and polygon.area > _LEAST_AREA_M2):
        raise InputError(f"{key}.outline_m: it has no area, or its sides cross. Give the corners in order round it.")
    return shapely.remove_repeated_points(polygon)
