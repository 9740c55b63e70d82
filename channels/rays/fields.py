"""The field along a path, between vertically polarised isotropic elements, in double precision.

A surface is a slab of ITU-R P.2040, as in Sionna RT. A wedge follows the uniform theory of diffraction, with the slab's
reflection coefficients on its faces.
"""

from dataclasses import dataclass

import numpy as np

from channels.geometry import Array, unit
from channels.rays.routes import CROSSES, DIFFRACTS, REFLECTS, Routes
from channels.rays.site import Site


@dataclass(frozen=True)
class Slabs:
    """The material of each of some surfaces, at the carrier."""

    permittivity: Array
    """Relative and complex."""
    thickness: Array
    """In radians of the carrier in free space."""
    smoothness: Array
    """The share of the reflected field that is not scattered."""

    def take(self, chosen: Array) -> "Slabs":
        return Slabs(*(values[chosen] for values in vars(self).values()))


def coefficients(site: Site, slabs: Slabs, routes: Routes, wavelength_m: float) -> Array:
    """Each path's complex amplitude times its length [K], without the carrier's phase. `slabs` has one a mesh."""
    legs_m = np.diff(routes.corners_m, axis=1)
    heading, travelled_m = unit(legs_m), np.linalg.norm(legs_m, axis=2).cumsum(axis=1)
    field = _vertical(heading[:, 0]).astype(complex)
    for k, (kind, element) in enumerate(zip(routes.kind.T, routes.element.T, strict=True)):
        for interaction, off_slab in ((REFLECTS, _reflected), (CROSSES, _transmitted)):
            if len(at := np.flatnonzero(kind == interaction)):
                triangle = element[at]
                field[at] = off_slab(field[at], heading[at, k], site.normals[triangle], slabs.take(site.mesh[triangle]))
        if len(at := np.flatnonzero(kind == DIFFRACTS)):
            before_m, whole_m = travelled_m[at, k], routes.length_m[at]
            reach = 2 * np.pi / wavelength_m * before_m * (whole_m - before_m) / whole_m
            field[at] = _diffracted(site, slabs, element[at], field[at], heading[at, k], heading[at, k + 1], reach)
    last = heading[np.arange(len(field)), np.count_nonzero(routes.kind, axis=1)]
    return wavelength_m / (4 * np.pi) * _dot(field, _vertical(last))[:, 0]


def _dot(a: Array, b: Array) -> Array:
    """[K, 1]."""
    return np.einsum("ki,ki->k", a, b)[:, None]


def _vertical(heading: Array) -> Array:
    """The unit vector of a growing zenith angle."""
    x, y, z = heading.T
    azimuth = np.arctan2(y.round(12) + 0.0, x.round(12) + 0.0)  # straight up and straight down agree on zero
    return np.column_stack([z * np.cos(azimuth), z * np.sin(azimuth), -np.hypot(x, y)])


def _across(heading: Array, normal: Array) -> Array:
    """The direction of the transverse electric field. Head on, any direction in the surface will do."""
    across = np.cross(heading, normal)
    return unit(np.where(_dot(across, across) > 1e-16, across, _vertical(heading)))


def _slab(cosine: Array, slabs: Slabs) -> tuple[Array, Array]:
    """The reflection and the transmission coefficients [K, 2], for TE and TM: P.2040's eq. 37, 43 and 44."""
    permittivity = slabs.permittivity[:, None]
    root = np.sqrt(permittivity - 1 + cosine**2)
    facing = np.hstack([cosine, permittivity * cosine])
    fresnel = (facing - root) / (facing + root)
    through = np.exp(-1j * slabs.thickness[:, None] * root)
    echoes = 1 - (fresnel * through) ** 2
    return fresnel * (1 - through**2) / echoes, (1 - fresnel**2) * through / echoes


def _polarised(field: Array, heading: Array, onward: Array, normal: Array, factors: Array) -> Array:
    """The field on the onward ray, with its TE and TM parts multiplied by `factors` [K, 2]."""
    te = _across(heading, normal)
    tm, onward_tm = np.cross(te, heading), np.cross(te, onward)
    return factors[:, :1] * _dot(field, te) * te + factors[:, 1:] * _dot(field, tm) * onward_tm


def _mirrored(heading: Array, normal: Array) -> Array:
    return heading - 2 * _dot(heading, normal) * normal


def _reflected(field: Array, heading: Array, normal: Array, slabs: Slabs) -> Array:
    factors = _slab(np.maximum(np.abs(_dot(heading, normal)), 1e-9), slabs)[0] * slabs.smoothness[:, None]
    return _polarised(field, heading, _mirrored(heading, normal), normal, factors)


def _transmitted(field: Array, heading: Array, normal: Array, slabs: Slabs) -> Array:
    return _polarised(field, heading, heading, normal, _slab(np.abs(_dot(heading, normal)), slabs)[1])


def _diffracted(
    site: Site, slabs: Slabs, wedge: Array, field: Array, heading: Array, onward: Array, reach: Array
) -> Array:
    """The field beyond wedges, relative to free space over the whole path. `reach` is k·s·s′/(s + s′).

    Of Kouyoumjian and Pathak's four terms, each face has one for the incident ray and one for its own reflection.
    Each weighs that ray's field, turned about the edge, so the total is continuous where the ray ends. On metal this
    is their solution exactly.
    """
    _, along, normal_0, normal_n, _ = np.hsplit(site.wedges.table[wedge], [3, 6, 9, 12])
    n = site.wedges.opening[wedge, None] / np.pi
    down_face = np.cross(normal_0, along)
    source, target = (np.arctan2(_dot(v, normal_0), _dot(v, down_face)) % (2 * np.pi) for v in (-heading, onward))
    sine_squared = np.maximum(1 - _dot(heading, along) ** 2, 1e-12)
    distance = reach[:, None] * sine_squared

    def turned(ray_field: Array, ray: Array) -> Array:
        across, onward_across = unit(np.cross(ray, along)), unit(np.cross(onward, along))
        upright, onward_upright = np.cross(ray, across), np.cross(onward, onward_across)
        return _dot(ray_field, across) * onward_across + _dot(ray_field, upright) * onward_upright

    total = np.zeros_like(field)
    faces = (normal_0, source, target), (normal_n, n * np.pi - source, n * np.pi - target)
    for (normal, incidence, bearing), triangle in zip(faces, site.wedges.faces[wedge].T, strict=True):
        reflection = _reflected(field, heading, normal, slabs.take(site.mesh[triangle]))
        total += turned(field, heading) * _term(np.pi + bearing - incidence, n, distance)
        total += turned(reflection, _mirrored(heading, normal)) * _term(np.pi - bearing - incidence, n, distance)
    return total * -np.exp(-0.25j * np.pi) / (2 * n * np.sqrt(2 * np.pi * distance))


def _term(angle: Array, n: Array, distance: Array) -> Array:
    """cot(angle / 2n) · F(k·L·a), with the transition function F. It stays finite at the boundary, angle = 0."""
    from scipy.special import wofz

    past = angle - 2 * np.pi * n * np.round(angle / (2 * np.pi * n))
    past = np.where(past == 0, 1e-12, past)
    root = np.sqrt(2 * distance) * np.abs(np.sin(past / 2))
    transition = np.sqrt(1j * np.pi) * root * wofz(np.exp(0.75j * np.pi) * root)
    return transition / np.tan(past / (2 * n))
