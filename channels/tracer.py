"""Sionna RT between single isotropic, vertically polarised elements."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from channels.errors import ChannelError
from channels.geometry import SPEED_OF_LIGHT, Array, unit
from channels.llvm import import_sionna
from channels.scenes.scene import Mesh, Scene


@dataclass(frozen=True)
class TraceSettings:
    """Everything but the end points that decides which paths are found."""

    scene: Scene
    carrier_hz: float
    max_reflections: int
    rays: int

    @property
    def key(self) -> str:
        return f"{self.scene.fingerprint} {self.carrier_hz} {self.max_reflections} {self.rays}"

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TraceSettings) and self.key == other.key


@dataclass(frozen=True)
class Trace:
    """The K paths of one batch, sorted by receiver, transmitter and length."""

    receiver: Array
    transmitter: Array
    coefficient: Array
    """Complex amplitude [K] times the length, without the carrier's phase: it hardly changes nearby."""
    bounces: Array
    planes: Array
    """Each reflector as (normal, offset) [K, D, 4], so that normal · x = offset on it."""
    assumptions: Array
    """Sentences on the materials whose properties had to be assumed."""


def trace(settings: TraceSettings, transmitters_m: Array, receivers_m: Array) -> Trace:
    """Trace from every transmitter [T, 3] to every receiver [R, 3]."""
    rt = import_sionna()
    import drjit

    scene, assumptions = sionna_scene(settings)
    _place(scene, rt.Transmitter, scene.transmitters, "tx", transmitters_m)
    _place(scene, rt.Receiver, scene.receivers, "rx", receivers_m)
    # Threads race to claim each path, and the winner's ray decides its rounding. One thread always agrees
    # with itself, and needs a fraction of the memory of Sionna's deterministic solver.
    threads = drjit.thread_count()
    drjit.set_thread_count(1)
    try:
        room = 2 * settings.rays
        while (paths := _solve(rt.PathSolver(), scene, settings, room)) is None:
            room *= 4
        return _unpack(paths, settings.max_reflections, transmitters_m, receivers_m, assumptions)
    finally:
        drjit.set_thread_count(threads)


def _solve(solver: Any, scene: Any, settings: TraceSettings, room: int) -> Any:
    """The paths, or None if a transmitter had more than `room` candidates.

    Sionna makes room for a million, which takes 100 MB and most of the time, and silently drops any beyond.
    """
    generate = solver._candidate_generator
    counts: list[int] = []

    def generate_and_count(**arguments: Any) -> Any:
        candidates = generate(**arguments)
        candidates.schedule()
        counts.extend(np.bincount(candidates.source_indices.numpy()[: candidates.paths_counter[0]]))
        return candidates

    solver._candidate_generator = generate_and_count
    options = {"max_depth": settings.max_reflections, "samples_per_src": settings.rays, "refraction": False}
    paths = solver(scene, max_num_paths_per_src=room, **options)
    return paths if max(counts, default=0) < room else None


@lru_cache(maxsize=1)
def sionna_scene(settings: TraceSettings) -> tuple[Any, tuple[str, ...]]:
    """The scene in Sionna, with one object a material, and what was assumed about the materials."""
    rt = import_sionna()
    import mitsuba

    def material_of(mesh: Mesh) -> tuple[str, float]:
        return mesh.material, mesh.thickness_m

    objects: list[Any] = []
    assumptions = []
    for (name, thickness_m), group in groupby(sorted(settings.scene.meshes, key=material_of), material_of):
        meshes = list(group)
        first = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
        faces = np.concatenate([mesh.faces + offset for mesh, offset in zip(meshes, first, strict=False)])
        shape = mitsuba.Mesh(f"mesh-{len(objects)}", int(first[-1]), len(faces))
        buffers = mitsuba.traverse(shape)
        buffers["vertex_positions"] = np.concatenate([m.vertices for m in meshes]).astype(np.float32).ravel()
        buffers["faces"] = faces.astype(np.uint32).ravel()
        buffers.update()
        permittivity, conductivity, defined_ghz = _itu_properties(name, settings.carrier_hz / 1e9)
        if defined_ghz != settings.carrier_hz / 1e9:
            assumptions.append(
                f"ITU-R P.2040 does not define {name} at {settings.carrier_hz / 1e9:g} GHz, "
                f"so its values at {defined_ghz:g} GHz are used."
            )
        material = rt.RadioMaterial(f"material-{len(objects)}", thickness_m, permittivity, conductivity)
        objects.append(rt.SceneObject(mi_mesh=shape, name=f"object-{len(objects)}", radio_material=material))
    scene = rt.load_scene()
    scene.edit(add=objects)
    scene.frequency = settings.carrier_hz
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    return scene, tuple(dict.fromkeys(assumptions))


def _itu_properties(name: str, carrier_ghz: float) -> tuple[float, float, float]:
    """Relative permittivity and conductivity at the nearest frequency that has them, and that frequency."""
    from sionna.rt.radio_materials.itu import ITU_MATERIALS_PROPERTIES

    if name not in ITU_MATERIALS_PROPERTIES:
        raise ChannelError(f"'{name}' is no ITU material. Choose from: {', '.join(ITU_MATERIALS_PROPERTIES)}.")
    options = [(min(max(carrier_ghz, low), high), fit) for (low, high), fit in ITU_MATERIALS_PROPERTIES[name].items()]
    ghz, (a, b, c, d) = min(options, key=lambda option: abs(option[0] - carrier_ghz))
    return a * ghz**b, c * ghz**d, ghz


def _place(scene: Any, device: Any, placed: dict[str, Any], prefix: str, positions_m: Array) -> None:
    for name in list(placed)[len(positions_m) :]:
        scene.remove(name)
    for index, position in enumerate(positions_m.tolist()):
        if (name := f"{prefix}-{index}") in placed:
            placed[name].position = position
        else:
            scene.add(device(name, position=position))


def _unpack(paths: Any, depth: int, transmitters_m: Array, receivers_m: Array, assumptions: tuple[str, ...]) -> Trace:
    receiver, transmitter, index = found = np.nonzero(paths.valid.numpy())
    real, imaginary = (part.numpy()[:, 0, :, 0][found] for part in paths.a)
    length = paths.tau.numpy()[found].astype(float) * SPEED_OF_LIGHT
    planes, bounces = np.zeros((len(index), depth, 4)), np.zeros(len(index), np.int8)
    if depth and len(index):
        reflects = paths.interactions.numpy()[:depth, receiver, transmitter, index].T > 0
        vertices = paths.vertices.numpy()[:depth, receiver, transmitter, index].swapaxes(0, 1)
        start, end = transmitters_m[transmitter, None], receivers_m[receiver, None]
        corners = np.concatenate([start, np.where(reflects[..., None], vertices, end), end], axis=1)
        legs = unit(np.diff(corners, axis=1))
        normals = unit(legs[:, 1:] - legs[:, :-1]) * reflects[..., None]
        planes = np.concatenate([normals, np.sum(normals * corners[:, 1:-1], axis=2, keepdims=True)], axis=2)
        bounces = reflects.sum(axis=1).astype(np.int8)
    coefficient = (real + 1j * imaginary) * length
    order = np.lexsort((length, transmitter, receiver))
    order = order[np.isfinite(coefficient[order]) & (coefficient[order] != 0)]
    return Trace(
        receiver[order].astype(np.int32),
        transmitter[order].astype(np.int32),
        coefficient[order].astype(np.complex64),
        bounces[order],
        planes[order],
        np.array(assumptions, str),
    )
