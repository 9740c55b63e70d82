"""The one angle convention.

x is east, y north and z up. Azimuth runs anticlockwise from +x and elevation up from the horizon.
An array looks along its own +x, with its columns along y and its rows along z. Angles are in radians.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

SPEED_OF_LIGHT = 299_792_458.0


def wrap(angle: ArrayLike) -> Array:
    """The same angle in [-π, π)."""
    return (np.asarray(angle) + np.pi) % (2 * np.pi) - np.pi


def direction(azimuth: ArrayLike, elevation: ArrayLike) -> Array:
    """Unit vectors [..., 3]."""
    az, el = np.broadcast_arrays(azimuth, elevation)
    return np.stack([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)], axis=-1)


def angles(vector: Array) -> tuple[Array, Array]:
    """Azimuth and elevation of vectors [..., 3] of any length."""
    x, y, z = vector[..., 0], vector[..., 1], vector[..., 2]
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def unit(vector: Array) -> Array:
    """Vectors [..., 3] scaled to length one. A zero vector stays zero."""
    length = np.sqrt(np.einsum("...i,...i->...", vector, vector))
    return vector / np.maximum(length, 1e-300)[..., None]


def rotation(bearing: ArrayLike, downtilt: ArrayLike) -> Array:
    """Matrices [..., 3, 3] whose columns are an array's own axes in the world frame."""
    cb, sb, ct, st = np.cos(bearing), np.sin(bearing), np.cos(downtilt), np.sin(downtilt)
    forward_x = cb * ct
    axes = np.empty((*np.shape(forward_x), 3, 3))
    axes[..., 0, 0], axes[..., 0, 1], axes[..., 0, 2] = forward_x, -sb, cb * st
    axes[..., 1, 0], axes[..., 1, 1], axes[..., 1, 2] = sb * ct, cb, sb * st
    axes[..., 2, 0], axes[..., 2, 1], axes[..., 2, 2] = -st, 0.0, ct
    return axes


def to_local(axes: Array, vector: Array) -> Array:
    """World vectors [..., 3] in the frames `axes` [..., 3, 3]."""
    return np.einsum("...ij,...i->...j", axes, vector)


def to_world(axes: Array, vector: Array) -> Array:
    """Vectors [..., 3] given in the frames `axes` [..., 3, 3], in the world frame."""
    return np.einsum("...ij,...j->...i", axes, vector)
