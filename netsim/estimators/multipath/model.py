"""Measured paths, their noise, and the test that tells a direct path from a reflection."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from channels.geometry import Array

UNUSED, DIRECT, FREE, KNOWN, WALL = range(5)
"""Kinds of path: left out, direct, and reflected by an unknown scatterer, a known one, or a mapped wall."""

PATH = np.dtype(
    [
        ("kind", np.int64),
        ("gnb", complex),
        ("departure", complex),  # unit vector away from the gNB
        ("arrival", complex),  # unit vector from the UE towards where the path came from
        ("length_m", float),
        ("aod_sigma", float),
        ("aoa_sigma", float),
        ("length_sigma_m", float),
        ("point", complex),  # KNOWN: the scatterer. WALL: the pivot, as in `walls.Wall`
        ("normal", complex),  # this and the rest are for WALL only
        ("turn_sigma", float),
        ("shift_sigma_m", float),
    ]
)


@dataclass(frozen=True)
class Noise:
    """Standard deviations of what is measured on a path."""

    direct_aoa_deg: float
    direct_aod_deg: float
    reflected_aoa_deg: float
    reflected_aod_deg: float
    length_m: float = 0.75

    @classmethod
    def even(cls, angle_deg: float, length_m: float = 0.75) -> "Noise":
        """The same noise on every angle."""
        return cls(angle_deg, angle_deg, angle_deg, angle_deg, length_m)

    def angles(self, direct: ArrayLike) -> tuple[Array, Array]:
        """Deviations of the AoD and the AoA in radians, for paths that are direct or not."""
        return (
            np.radians(np.where(direct, self.direct_aod_deg, self.reflected_aod_deg)),
            np.radians(np.where(direct, self.direct_aoa_deg, self.reflected_aoa_deg)),
        )


BANDS = {28: Noise(10.5, 8.5, 10.1, 9.0), 73: Noise(8.5, 5.5, 6.0, 7.0)}
"""The paper's Table 1, by carrier in GHz."""

LOS_SIGMAS = 3.0
"""The LoS test's threshold, in standard deviations."""


def measured(
    gnb: ArrayLike, aod: ArrayLike, aoa: ArrayLike, length_m: ArrayLike, direct: ArrayLike, noise: Noise
) -> Array:
    """Path records, from arguments that broadcast to [fix, path]. Angles are in radians."""
    paths = np.zeros(np.broadcast(gnb, aod, aoa, length_m, direct).shape, PATH)
    paths["gnb"], paths["length_m"], paths["length_sigma_m"] = gnb, length_m, noise.length_m
    paths["departure"], paths["arrival"] = np.exp(1j * np.asarray(aod)), np.exp(1j * np.asarray(aoa))
    return labelled(paths, direct, noise)


def labelled(paths: Array, direct: ArrayLike, noise: Noise) -> Array:
    """The same measurements, taken as direct where `direct` and as unknown reflections elsewhere."""
    paths = paths.copy()
    paths["kind"] = np.where(direct, DIRECT, FREE)
    paths["aod_sigma"], paths["aoa_sigma"] = noise.angles(direct)
    return paths


def with_scatterers(paths: Array, scatterers: Array) -> Array:
    """The same paths, with the scatterers of reflections known wherever `scatterers` is not NaN."""
    known = (paths["kind"] == FREE) & np.isfinite(scatterers)
    paths = paths.copy()
    paths["kind"][known] = KNOWN
    paths["point"][known] = np.broadcast_to(scatterers, known.shape)[known]
    return paths


def perturbed(paths: Array, rng: np.random.Generator) -> Array:
    """Exact paths with Gaussian noise of their own deviations added."""
    aod, aoa, length = rng.standard_normal((3, *paths.shape))
    paths = paths.copy()
    paths["departure"] *= np.exp(1j * aod * paths["aod_sigma"])
    paths["arrival"] *= np.exp(1j * aoa * paths["aoa_sigma"])
    paths["length_m"] += length * paths["length_sigma_m"]
    return paths


def siblings(paths: Array) -> Array:
    """Which pairs of paths [fix, path, path] come from the same gNB."""
    return paths["gnb"][..., :, None] == paths["gnb"][..., None, :]


def shortest_m(paths: Array) -> Array:
    """For each path [fix, path], the length of its gNB's shortest."""
    return np.where(siblings(paths), paths["length_m"][..., None, :], np.inf).min(axis=-1)


def los_test(paths: Array, noise: Noise, eligible: ArrayLike = True) -> Array:
    """Which paths [fix, path] look direct. Their `kind` is not read.

    A direct path arrives from the opposite of its departure (the paper's eq. 18, wrapped and unsigned).
    So does one that bounced between parallel walls, so it must also be its gNB's shortest, within the
    noise. Of a gNB's `eligible` paths that pass, the one that fits best is taken.
    """
    bend = np.angle(-paths["arrival"] / paths["departure"]) / np.hypot(*noise.angles(True))
    detour = (paths["length_m"] - shortest_m(paths)) / (np.sqrt(2) * paths["length_sigma_m"])
    passes = (np.abs(bend) <= LOS_SIGMAS) & (detour <= LOS_SIGMAS) & np.asarray(eligible)
    misfit = np.where(passes, bend**2 + detour**2, np.inf)
    best = np.where(siblings(paths), misfit[..., None, :], np.inf).argmin(axis=-1)
    return passes & (best == np.arange(paths.shape[-1]))
