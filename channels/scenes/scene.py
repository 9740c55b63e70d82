"""A scene as plain arrays, so that a run with a warm path cache never loads Sionna."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from channels.geometry import Array
from channels.scenes.terrain import Terrain


@dataclass(frozen=True)
class Mesh:
    """Triangles of one material: vertices [V, 3] in metres and faces [F, 3] of vertex indices."""

    vertices: Array
    faces: Array
    material: str
    """An ITU-R P.2040 name as Sionna spells it, such as `concrete` or `medium_dry_ground`."""
    thickness_m: float = 0.3
    electrical: tuple[float, float] | None = None
    """The relative permittivity and the conductivity in S/m of a material that is not the ITU's."""
    scattering: float = 0.0
    """The share S of the reflected field that is scattered, which leaves √(1 − S²) to the specular ray."""


@dataclass(frozen=True)
class Solid:
    """An upright prism that nothing can drive into. `outline` [K, 2] is open: no repeated corner."""

    outline: Array
    top_m: float
    material: str
    bottom_m: float = 0.0
    holes: tuple[Array, ...] = ()
    name: str | None = None

    @property
    def footprint(self) -> shapely.Geometry:
        return shapely.make_valid(shapely.Polygon(self.outline, self.holes))


@dataclass(frozen=True, eq=False)
class Scene:
    """What rays hit (`meshes`), and what vehicles avoid and maps show (`solids`)."""

    name: str
    meshes: tuple[Mesh, ...] = ()
    solids: tuple[Solid, ...] = ()
    assumptions: tuple[str, ...] = ()
    """What the loader had to assume; a run gives them in one warning."""
    terrain: Terrain = field(default_factory=Terrain)
    origin_deg: tuple[float, float] | None = None
    """The latitude and longitude of x = y = 0, if the scene came from a map."""

    def ground_m(self, xy: ArrayLike) -> Array:
        """The height of the ground [...] under points [..., 2]."""
        return self.terrain.height_m(xy)

    @property
    def triangles(self) -> Array:
        """The corners [T, 3, 3] of every mesh's faces, in turn."""
        return np.concatenate([np.empty((0, 3, 3)), *(mesh.vertices[mesh.faces] for mesh in self.meshes)])

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever anything that a ray can hit does."""
        digest = hashlib.sha256()
        for mesh in self.meshes:
            digest.update(
                f"{mesh.material} {mesh.thickness_m} {mesh.electrical} {mesh.scattering} {mesh.faces.shape}".encode()
            )
            digest.update(np.ascontiguousarray(mesh.vertices, np.float64).tobytes())
            digest.update(np.ascontiguousarray(mesh.faces, np.uint32).tobytes())
        return digest.hexdigest()
