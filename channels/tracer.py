"""Paths between single isotropic, vertically polarised elements in a scene. `channels.rays` has the steps."""

import hashlib
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from functools import cache, lru_cache
from importlib.metadata import version

import numpy as np

from channels.cache import cached
from channels.geometry import SPEED_OF_LIGHT, Array
from channels.rays.fields import Slabs, coefficients
from channels.rays.images import solve
from channels.rays.routes import CROSSES, DIFFRACTS, REFLECTS, Routes
from channels.rays.sequences import Launcher
from channels.rays.site import Site
from channels.scenes.electrical import electrical_properties
from channels.scenes.scene import Scene

MOST_WEAK_PATHS = 32
"""A link keeps this many of its paths that diffract or pass through something, the strongest."""
_FAINTEST = 1e-10
"""A path with this share of free space's amplitude is none."""
_NEIGHBOURS = 16
"""Receivers in a row, which are ruled out together for most sequences."""
_AT_ONCE = 256
_VACUUM_F_PER_M = 8.8541878188e-12
_FORMAT = 2


@dataclass(frozen=True)
class TraceSettings:
    """Everything but the end points that decides which paths are found."""

    scene: Scene
    carrier_hz: float
    max_reflections: int
    """Interactions of any kind on one path."""
    rays: int
    diffraction: bool = False
    transmission: bool = False
    moving_rays: int | None = None
    """The rays from each place of a gNB that moves, if not `rays`."""

    @property
    def kinds(self) -> tuple[int, ...]:
        return (REFLECTS, *[CROSSES] * self.transmission, *[DIFFRACTS] * self.diffraction)

    @property
    def finding_key(self) -> str:
        """What a gNB's sequences depend on."""
        return f"{_FORMAT} {_sionna_version()} {self.scene.fingerprint} {self.max_reflections} {self.rays} {self.kinds}"

    @property
    def key(self) -> str:
        return f"{self.finding_key} {self.carrier_hz} {self.moving_rays}"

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
    """Complex amplitude [K] times the length, without the carrier's phase: a reflection's hardly changes nearby."""
    bounces: Array
    planes: Array
    """Each reflector as (normal, offset) [K, D, 4], so that normal · x = offset on it."""
    steps: Array
    """Each path's sequence [K, D]."""
    assumptions: Array
    """Sentences on the materials whose properties had to be assumed."""


class Tracer:
    """A scene made ready for one carrier. Sionna is loaded only if a gNB's sequences are not in the cache."""

    def __init__(self, settings: TraceSettings) -> None:
        self.settings, self.wavelength_m = settings, SPEED_OF_LIGHT / settings.carrier_hz
        self.site = Site.of(settings.scene, with_wedges=settings.diffraction)
        meshes = settings.scene.meshes
        permittivity, conductivity, self.assumptions = electrical_properties(meshes, settings.carrier_hz)
        self._slabs = Slabs(
            permittivity - 1j * conductivity / (2 * np.pi * settings.carrier_hz * _VACUUM_F_PER_M),
            2 * np.pi / self.wavelength_m * np.array([mesh.thickness_m for mesh in meshes]),
            np.sqrt(1 - np.square([mesh.scattering for mesh in meshes])),
        )
        self._launcher: Launcher | None = None
        self._loading = threading.Lock()

    def find(self, gnb_m: Array, rays: int) -> Array:
        """The sequences [S, D] of a gNB at one place."""
        settings = self.settings
        if not (settings.max_reflections and len(self.site.corners)):
            return np.zeros((1, settings.max_reflections), np.int32)
        with self._loading:
            self._launcher = self._launcher or Launcher(self.site)
        return self._launcher.sequences(gnb_m, rays, settings.max_reflections, settings.kinds)

    def recall(self, gnb_m: Array) -> Array:
        """`find`, through the cache."""
        digest = hashlib.sha256(f"sequences {self.settings.finding_key} {gnb_m.tolist()}".encode())
        return cached(digest.hexdigest(), ["steps"], lambda: {"steps": self.find(gnb_m, self.settings.rays)})["steps"]

    def paths(self, steps: Array, groups: Array, gnb_m: Array, ue_m: Array) -> tuple[Routes, Array]:
        """The paths that `images.solve` finds with these arguments, and their coefficients, less the faintest."""
        routes = solve(self.site, steps, groups, gnb_m, ue_m, self.wavelength_m, crossing=self.settings.transmission)
        coefficient = coefficients(self.site, self._slabs, routes, self.wavelength_m)
        kept = np.abs(coefficient) > _FAINTEST * self.wavelength_m / (4 * np.pi)
        weak = np.flatnonzero(kept & (routes.kind > REFLECTS).any(axis=1))
        weak = weak[np.lexsort((-np.abs(coefficient[weak]) / routes.length_m[weak], routes.link[weak]))]
        rank = np.arange(len(weak)) - np.searchsorted(routes.link[weak], routes.link[weak])
        kept[weak[rank >= MOST_WEAK_PATHS]] = False
        return routes.take(kept), coefficient[kept]


@lru_cache(maxsize=1)
def tracer_for(settings: TraceSettings) -> Tracer:
    return Tracer(settings)


def trace(settings: TraceSettings, transmitters_m: Array, receivers_m: Array, own: Array | None = None) -> Trace:
    """Trace from every transmitter [T, 3] to every receiver [R, 3], on every core.

    With `own` [R], each receiver has one transmitter. Those are the places of a gNB that moves, and since it does
    not come back to them, their sequences are not cached.
    """
    tracer = tracer_for(settings)
    transmitters_m, receivers_m = np.asarray(transmitters_m, float), np.asarray(receivers_m, float)

    def some(transmitter: int, steps: Array, receivers: Array) -> list[Array]:
        first = np.arange(0, len(receivers), _NEIGHBOURS)
        groups = np.column_stack(np.broadcast_arrays(first, np.append(first[1:], len(receivers)), 0, len(steps)))
        gnb_m = np.tile(transmitters_m[transmitter], (len(receivers), 1))
        routes, coefficient = tracer.paths(steps, groups, gnb_m, receivers_m[receivers])
        used = steps[routes.sequence]
        return [
            receivers[routes.link].astype(np.int32),
            np.full(len(used), transmitter, np.int32),
            coefficient.astype(np.complex64),
            np.count_nonzero(routes.kind, axis=1).astype(np.int8),
            np.where((used > 0)[..., None], tracer.site.facets[np.maximum(used - 1, 0), :4], 0.0),
            used,
        ]

    def passing(transmitter: int) -> list[Array]:
        steps = tracer.find(transmitters_m[transmitter], settings.moving_rays or settings.rays)
        return some(transmitter, steps, np.flatnonzero(own == transmitter))

    with ThreadPoolExecutor(_cores()) as pool:
        if own is None:
            chunks = np.split(np.arange(len(receivers_m)), range(_AT_ONCE, len(receivers_m), _AT_ONCE))
            found = enumerate(pool.map(tracer.recall, transmitters_m))
            parts = list(pool.map(lambda work: some(*work), [(*gnb, chunk) for gnb in found for chunk in chunks]))
        else:
            parts = list(pool.map(passing, np.unique(own)))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    arrays = [*(column[order] for column in columns), np.array(tracer.assumptions, str)]
    return Trace(**{field.name: values for field, values in zip(fields(Trace), arrays, strict=True)})


def _cores() -> int:
    """All that this process may use. A sweep's workers have one each, through `OMP_NUM_THREADS`."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdigit() and int(asked):
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _sionna_version() -> str:
    return version("sionna-rt")
