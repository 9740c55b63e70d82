"""Scenes and antennas from users' files: the readers' results as the channel package's objects."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from channels.antennas.antenna import Antenna
from channels.antennas.tabulated import Tabulated
from channels.errors import AssumptionWarning
from channels.scenes.boxes import ground
from channels.scenes.builtin import BUILT_IN
from channels.scenes.bundled import sionna_scenes
from channels.scenes.materials import USUAL_MATERIAL, itu_material
from channels.scenes.scene import Mesh, Scene
from channels.scenes.terrain import Terrain
from scenarios.errors import InputError, first_few, suggest
from scenarios.readers.markup import opening
from scenarios.schema.antennas import MOST_BEAMS
from scenarios.schema.files import FileAntenna, Origin, Trace
from scenarios.schema.roads import Roads
from scenarios.schema.scenario import ENTRIES, Scenario

_SIONNA_THICKNESS_M = 0.1
_GROUND_MARGIN_M = 1000.0
_FAR_FROM_ZERO_M = 20_000.0


def scenario_origin(scenario: Scenario, scene: Scene) -> Origin | None:
    """The one frame of a scenario's geographic files: its `origin`, or else the first point in them."""
    if origin := scenario.origin or _scene_origin(scenario, scene):
        return origin
    for mobility in (entry.mobility for table in ENTRIES for entry in getattr(scenario, table)):
        if isinstance(mobility, Roads) and mobility.file:
            return _geojson_origin(Path(mobility.file))
        if isinstance(mobility, Trace):
            from scenarios.readers.tracks.recording import trace_origin

            if origin := trace_origin(mobility):
                return origin
    return None


def _scene_origin(scenario: Scenario, scene: Scene) -> Origin | None:
    """The first point of the scene, if it is GeoJSON. Tracks keep their frame under a model that loads no scene."""
    if scene.origin_deg:
        return Origin(lat=scene.origin_deg[0], lon=scene.origin_deg[1])
    path = Path(scenario.channel.scene)
    if not (path.is_absolute() and opening(path).startswith("{")):
        return None
    from scenarios.readers.geojson import first_point, read_plan

    features, in_metres = read_plan(path)
    return None if in_metres else first_point(features)


def import_scene(scenario: Scenario) -> Scene:
    """One of Sionna's scenes, a Mitsuba XML file or GeoJSON footprints."""
    name = scenario.channel.scene
    path = Path(name)
    if not path.is_absolute():
        bundled = sionna_scenes()
        if name not in bundled:
            raise InputError(f"channel.scene: there is no scene {name!r}. {suggest(name, [*BUILT_IN, *bundled])}")
        return _mitsuba_scene(bundled[name])
    start = opening(path)
    if start.startswith("{"):
        return _footprint_scene(path, scenario.origin, scenario.channel.height_property)
    if start and not start.startswith("<"):
        raise InputError(f"{path}: a scene should be Mitsuba XML or GeoJSON, and this starts with {start[:12]!r}.")
    return _mitsuba_scene(path)


def import_antenna(config: FileAntenna, carrier_ghz: float | None = None) -> Antenna:
    """The beams of a pattern file. Warns if it states a frequency far from the carrier."""
    from scenarios.readers.patterns.antenna_file import read_patterns

    patterns = read_patterns(config, carrier_ghz)
    if (beams := patterns.gain_dbi.shape[2] * len(config.turns_deg)) > MOST_BEAMS:
        raise InputError(f"{config.file}: with turns_deg there are {beams:,} beams; the limit is {MOST_BEAMS:,}.")
    if carrier_ghz and patterns.frequency_ghz and not 0.8 < patterns.frequency_ghz / carrier_ghz < 1.25:
        warnings.warn(
            f"{config.file}: the pattern is for {patterns.frequency_ghz:g} GHz, "
            f"and is used unchanged at {carrier_ghz:g} GHz.",
            AssumptionWarning,
            stacklevel=2,
        )
    return Tabulated(
        np.radians(patterns.elevation_deg),
        np.radians(patterns.azimuth_deg),
        patterns.gain_dbi,
        np.radians(config.turns_deg).tolist(),
    )


def _geojson_origin(path: Path) -> Origin:
    from scenarios.readers.geojson import first_point, read_features

    return first_point(read_features(path))


def _mitsuba_scene(path: Path) -> Scene:
    from channels.scenes.prisms import find_solids
    from scenarios.readers.mitsuba import read_shapes

    shapes = read_shapes(path)
    materials, notes = _materials(shape.material for shape in shapes if shape.electrical is None)
    meshes = tuple(
        Mesh(
            shape.vertices,
            shape.faces,
            materials.get(shape.material, shape.material),
            shape.thickness_m or _SIONNA_THICKNESS_M,
            shape.electrical,
            shape.scattering,
        )
        for shape in shapes
    )
    if any(shape.scattering for shape in shapes):
        notes.append("What a material scatters is taken from its reflection, and is not traced further.")
    solids, terrain = find_solids(meshes)
    if not terrain.is_zero:
        notes.append(
            "The ground lies between z = {:.1f} and {:.1f} m. ".format(*terrain.range_m)
            + "Each height_m counts from it, and a z that is given does not."
        )
    vertices = np.concatenate([mesh.vertices for mesh in meshes])
    x_m, y_m, z_m = np.ptp(vertices, axis=0)
    if min(x_m, z_m) > max(3 * y_m, 50):
        notes.append("z is taken as up, but the scene is flat in y. Export it with Y forward and Z up.")
    if np.abs(vertices.mean(axis=0)).max() > _FAR_FROM_ZERO_M:
        notes.append("The scene is far from x = y = 0, where mesh files round its walls by millimetres. Centre it.")
    return Scene(path.stem, meshes, solids, tuple(notes), terrain)


def _footprint_scene(path: Path, origin: Origin | None, height_property: str | None) -> Scene:
    from channels.scenes.prisms import prism_mesh, solid
    from scenarios.readers.footprints import read_buildings

    buildings, notes, origin = read_buildings(path, origin, height_property)
    materials, guesses = _materials(b.material for b in buildings if b.material)
    solids = tuple(
        solid(b.outline, b.bottom_m, b.top_m, materials[b.material] if b.material else USUAL_MATERIAL)
        for b in buildings
    )
    reach_m = max(float(np.abs(prism.outline).max()) for prism in solids)
    if reach_m > _FAR_FROM_ZERO_M:
        notes.append(f"Buildings are up to {reach_m / 1e3:.0f} km from the origin. Is it the right one?")
    meshes = (ground(reach_m + _GROUND_MARGIN_M), *map(prism_mesh, solids))
    flat = f"Ground and roofs are taken as flat, and what has no material as {USUAL_MATERIAL}."
    terrain = Terrain(meshes[0].vertices[meshes[0].faces])
    return Scene(
        path.stem, meshes, solids, (flat, *notes, *guesses), terrain, (origin.lat, origin.lon) if origin else None
    )


def _materials(names: Iterable[str]) -> tuple[dict[str, str], list[str]]:
    """The ITU material for each name, and a sentence for each material that names were taken to mean."""
    materials: dict[str, str] = {}
    guessed: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        materials[name], certain = itu_material(name)
        if not certain:
            guessed.setdefault(materials[name], []).append(repr(name[:60]) if name else "a shape without one")
    return materials, [f"Taken as ITU {itu}: the material {first_few(given, 5)}." for itu, given in guessed.items()]
