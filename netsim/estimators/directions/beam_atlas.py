"""What a gNB knows of its own codebook: each beam's nominal gain on a grid of directions."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit

from channels.antennas.antenna import Antenna
from channels.geometry import Array, angles, direction
from channels.interrupts import pieces

_STEPS_PER_BEAMWIDTH = 6
_MOST_REFINED = 3
_MARGIN_BEAMWIDTHS = 4
_NULL_DEPTH = 4e-5
"""No real null is deeper than this, relative to the peak: element errors fill it."""
_RIVAL = 10 ** (-4 / 10)
_FAINT = 10 ** (-25 / 10)
_NARROWEST = 1e-12
_OPERATIONS_A_GAIN = 100
_MOST_REMEMBERED = 5_000_000
"""Gains in an atlas that is kept for the next run."""


@dataclass(frozen=True)
class BeamAtlas:
    """Gains relative to the strongest beam's peak. Pairs of angles are (azimuth, elevation) in radians."""

    gain: Array
    """[azimuths, elevations, B]."""
    origin: Array
    step: Array
    centres: Array
    """Where each beam points, [B, 2]."""
    beamwidth: Array
    cells: Array
    """Beam b could be the strongest in the flattened grid's `cells[first[b]:first[b + 1]]`."""
    first: Array
    amplitude: Array
    """The root of `gain`, [grid cells, B]."""


def beam_atlas(antenna: Antenna) -> BeamAtlas:
    """The atlas of an antenna as designed, over its beams and a margin around them."""
    return (_remembered if math.prod(atlas_shape(antenna)) <= _MOST_REMEMBERED else _tabulate)(antenna)


def atlas_shape(antenna: Antenna) -> tuple[int, int, int]:
    """How many azimuths, elevations and beams its atlas has."""
    low, high, step = _span(antenna)
    azimuths, elevations = np.ceil((high + step / 2 - low) / step).tolist()
    return int(azimuths), int(elevations), len(antenna.directions)


def _span(antenna: Antenna) -> tuple[Array, Array, Array]:
    """The grid's first and last angles, and its step."""
    centres, beamwidth = np.column_stack(angles(antenna.directions)), _beamwidth(antenna)
    step = beamwidth / _STEPS_PER_BEAMWIDTH
    step[0] = np.clip(antenna.azimuth_step, step[0] / _MOST_REFINED, step[0])
    # A flat array cannot tell front from back, so one whose beams all face forwards stops at its own plane.
    limit = np.array([np.pi / 2 if np.abs(centres[:, 0]).max() <= np.pi / 2 else np.pi + 3 * step[0], np.pi / 2])
    low = np.maximum(centres.min(axis=0) - _MARGIN_BEAMWIDTHS * beamwidth, -limit)
    high = np.minimum(centres.max(axis=0) + _MARGIN_BEAMWIDTHS * beamwidth, limit)
    return low, high, step


def _beamwidth(antenna: Antenna) -> Array:
    return np.clip(antenna.beamwidth, _NARROWEST, np.pi / 2)


def _tabulate(antenna: Antenna) -> BeamAtlas:
    low, high, step = _span(antenna)
    azimuths, elevations = (np.arange(low[i], high[i] + step[i] / 2, step[i]) for i in range(2))
    toward = direction(azimuths[:, None], elevations).reshape(-1, 1, 3)
    beams = len(antenna.directions)
    parts = pieces(len(toward), beams * _OPERATIONS_A_GAIN)

    gain = np.empty((len(toward), beams), np.float32)
    for part in parts:
        fields = antenna.fields(toward[part], np.zeros(len(toward[part]), np.int64))[:, 0]
        gain[part] = fields.real**2 + fields.imag**2
    peak = gain.max()

    amplitude, rival = np.empty_like(gain), np.empty((beams, len(gain)), bool)
    for part in parts:
        gain[part] = gain[part] / peak + _NULL_DEPTH
        amplitude[part] = np.sqrt(gain[part])
        strongest = gain[part].max(axis=1, keepdims=True)
        rival[:, part] = ((gain[part] > _RIVAL * strongest) & (strongest > _FAINT)).T

    first = np.cumsum([0, *map(np.count_nonzero, rival)])
    cells = np.empty(first[-1], np.int32)
    for beam in range(beams):
        cells[first[beam] : first[beam + 1]] = np.flatnonzero(rival[beam])
    grid, centres = gain.reshape(len(azimuths), len(elevations), beams), np.column_stack(angles(antenna.directions))
    return BeamAtlas(grid, low, step, centres, _beamwidth(antenna), cells, first, amplitude)


_remembered = lru_cache(maxsize=8)(_tabulate)


@njit(cache=True, inline="always")
def _spline(t: float) -> tuple[tuple[float, float, float, float], tuple[float, float, float, float]]:
    """Catmull-Rom weights of four neighbours, and their derivatives."""
    return (
        (t * (t * (2 - t) - 1) / 2, (t * t * (3 * t - 5) + 2) / 2, t * (t * (4 - 3 * t) + 1) / 2, t * t * (t - 1) / 2),
        ((t * (4 - 3 * t) - 1) / 2, t * (9 * t - 10) / 2, (t * (8 - 9 * t) + 1) / 2, t * (3 * t - 2) / 2),
    )


@njit(cache=True, inline="always")
def _on_grid(gain: Array, origin: Array, step: Array, theta: Array) -> tuple[float, float]:
    """The nearest place, in steps, that has all its neighbours."""
    return (
        min(max((theta[0] - origin[0]) / step[0], 1.0), gain.shape[0] - 2.001),
        min(max((theta[1] - origin[1]) / step[1], 1.0), gain.shape[1] - 2.001),
    )


@njit(cache=True, fastmath=True)
def gains_at(gain: Array, origin: Array, step: Array, theta: Array, out: Array) -> None:
    """Fill `out` [3, B] with the gains at `theta` and their derivatives. `theta` is moved onto the grid."""
    u, v = _on_grid(gain, origin, step, theta)
    theta[0], theta[1] = origin[0] + u * step[0], origin[1] + v * step[1]
    wu, du = _spline(u - int(u))
    wv, dv = _spline(v - int(v))
    out[:] = 0
    for i in range(4):
        for k in range(4):
            row = gain[int(u) - 1 + i, int(v) - 1 + k]
            value, across, up = wu[i] * wv[k], du[i] * wv[k] / step[0], wu[i] * dv[k] / step[1]
            for j in range(len(row)):
                out[0, j] += value * row[j]
                out[1, j] += across * row[j]
                out[2, j] += up * row[j]


@njit(cache=True, fastmath=True)
def gains_alone_at(gain: Array, origin: Array, step: Array, theta: Array, out: Array) -> None:
    """Fill `out` [B] with the gains at `theta`, several times faster than with their derivatives."""
    u, v = _on_grid(gain, origin, step, theta)
    wu, wv = _spline(u - int(u))[0], _spline(v - int(v))[0]
    out[:] = 0
    for i in range(4):
        for k in range(4):
            row, weight = gain[int(u) - 1 + i, int(v) - 1 + k], np.float32(wu[i] * wv[k])
            for j in range(len(row)):
                out[j] += weight * row[j]
