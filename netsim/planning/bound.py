"""The Cramér-Rao bound on a UE's position from the levels that it reports after one burst.

On a direct path, beam j reads Pⱼ = ρ·|fⱼ(θ) + eⱼ|² + floor, in units of the noise. f is the designed field, θ the
path's azimuth and elevation in the array's frame, ρ an unknown scale, and e what the elements' errors add. The
levels are taken as normal, with the covariance

    C = ρ²·(4·fⱼ·fₖ·E[Re eⱼ·Re eₖ] + δⱼₖ·E[|e|²]²) + δⱼₖ·((2·Sⱼ + floor) / M + r²·Pⱼ²),

where S is a level less the floor, M the number of subcarriers, and r the relative error of quantisation and of the
receiver. With J the levels' derivatives by θ and ln ρ, the information is JᵀC⁻¹J, from which ρ is eliminated.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from channels.antennas.antenna import Antenna
from channels.antennas.planar import Planar
from channels.geometry import Array, angles, direction, rotation

MOST_LEVELS = 128
"""The bound uses no more of a report's levels than this, the strongest."""
_NUDGE = 1e-6
_NEPERS_PER_DB = math.log(10) / 10


@dataclass(frozen=True)
class Reporting:
    """What becomes of a beam's level on its way into a report."""

    beams: int
    range_db: float
    """A level that is further under the strongest is left out."""
    noise_floor: float
    subcarriers: int
    variance_db2: float
    """Of quantisation and the receiver's own error together."""


def angle_information(antenna: Antenna, reporting: Reporting, toward: Array, scale: Array) -> Array:
    """The information [N, 2, 2] on the azimuth and elevation of paths that leave in directions [N, 3].

    `antenna` is the design, and `scale` [N] is ρ: the SNR that an isotropic gNB would give. The levels are those
    of its SS blocks, which may be wider than its data beams.
    """
    antenna = antenna.blocks()[0]
    azimuth, elevation = angles(toward)
    nudged = direction(azimuth[:, None] + [0, _NUDGE, 0], elevation[:, None] + [0, 0, _NUDGE])
    fields = antenna.fields(nudged, np.zeros(len(toward), np.int64))
    gain = np.abs(fields) ** 2
    elements = _Elements.of(antenna, toward)

    signal = scale[:, None] * (gain[:, 0] + elements.stray[:, None])
    level = signal + reporting.noise_floor
    slopes = scale[:, None, None] * (gain[:, 1:] - gain[:, :1]) / _NUDGE
    jacobian = np.concatenate([slopes, signal[:, None]], axis=1)

    noise = (2 * signal + reporting.noise_floor) / reporting.subcarriers
    rounding = reporting.variance_db2 * (_NEPERS_PER_DB * level) ** 2
    variance = noise + rounding + (scale * elements.stray)[:, None] ** 2
    lever = 2 * (scale * np.sqrt(elements.stray))[:, None] * fields[:, 0].real

    order = np.argsort(-level, axis=1)[:, : min(reporting.beams, MOST_LEVELS)]
    in_range = level >= level.max(axis=1, keepdims=True) * 10 ** (-reporting.range_db / 10)
    count = np.minimum(in_range.sum(axis=1), order.shape[1])
    full = _information(jacobian, variance, lever, order, count, *elements.correlation)
    of_levels = full[:, :2, :2] - full[:, :2, 2:] * full[:, 2:, :2] / full[:, 2:, 2:]
    return of_levels + _of_the_strongest_beam(antenna)


def position_information(information: Array, axes: Array, offset_m: Array) -> Array:
    """Information [N, 2, 2] on angles in an array's frame `axes` as that [N, 3, 3] on positions [N, 3] from it."""
    local_m = offset_m @ axes
    azimuth, elevation = angles(local_m)
    across = direction(azimuth + np.pi / 2, 0.0) / np.hypot(local_m[:, :1], local_m[:, 1:2]).clip(1e-6)
    upward = direction(azimuth, elevation + np.pi / 2) / np.linalg.norm(local_m, axis=1, keepdims=True).clip(1e-6)
    jacobian = np.stack([across, upward], axis=1) @ axes.T
    return jacobian.swapaxes(1, 2) @ information @ jacobian


def through_reflections(information: Array, leaving: Array, arriving: Array, bounces: Array, error_m: float) -> Array:
    """Information [N, 3, 3] on a UE's mirror image as that on the UE itself, for upright walls and level floors.

    The paths travel along `leaving` [N, 3] at the gNB and `arriving` at the UE. A wall that is `error_m` out of place
    moves the image twice as far.
    """
    before, after = (rotation(azimuth, -elevation) for azimuth, elevation in map(angles, (leaving, arriving)))
    after[bounces % 2 == 1, :, 1] *= -1
    turn = after @ before.mT
    exact = turn @ information @ turn.mT
    doubt_m2 = bounces[:, None, None] * (2 * error_m) ** 2 * np.diag([0.5, 0.5, 0])
    return np.linalg.solve(np.eye(3) + exact @ doubt_m2, exact)


def along_ground(information: Array, slope: Array) -> Array:
    """Information [N, 3, 3] as that [N, 2, 2] on x and y, for a UE whose height over ground of `slope` is known."""
    moves = np.concatenate([np.tile(np.eye(2), (len(slope), 1, 1)), slope[:, None]], axis=1)
    return moves.swapaxes(1, 2) @ information @ moves


def horizontal_bound_m(information: Array) -> Array:
    """The least RMS horizontal error [N] that information [N, 2, 2] or [N, 3, 3] allows; NaN if it fixes no place."""
    size = information[:, 0, 0] + information[:, 1, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        if information.shape[1] == 3:  # eliminate the height
            information = (
                information[:, :2, :2] - information[:, :2, 2:] * information[:, 2:, :2] / information[:, 2:, 2:]
            )
        xx, xy, yy = information[:, 0, 0], information[:, 0, 1], information[:, 1, 1]
        determinant = xx * yy - xy**2
        return np.sqrt(np.where(determinant > 1e-12 * size**2, (xx + yy) / determinant, np.nan))


def _of_the_strongest_beam(antenna: Antenna) -> Array:
    """The information [2, 2] in which beam is the strongest: the path is anywhere in that beam's cell.

    It counts where a few reported beams all lie in one row, so that their levels say nothing across it.
    """
    centres = np.column_stack(angles(antenna.directions)).round(6)
    pitch = [np.ptp(axis) / (len(np.unique(axis)) - 1) if np.ptp(axis) else np.inf for axis in centres.T]
    return np.diag(12 / np.maximum(pitch, np.array(antenna.beamwidth) / 4) ** 2)


@dataclass(frozen=True)
class _Elements:
    """How the elements' errors show in the beams' fields on N paths."""

    stray: Array
    """E[|e|²], [N]."""
    correlation: tuple[Array, Array, float]
    """What gives E[Re eⱼ·Re eₖ] / E[|e|²]: see `_information`."""

    @classmethod
    def of(cls, antenna: Antenna, toward: Array) -> "_Elements":
        paths, beams = len(toward), len(antenna.directions)
        if not (isinstance(antenna, Planar) and (antenna.phase_error or antenna.gain_error_db)):
            return cls(np.zeros(paths), (np.zeros((paths, beams, 2)), np.ones(2, np.int64), 0.0))
        gain, phase = (antenna.gain_error_db * _NEPERS_PER_DB / 2) ** 2, antenna.phase_error**2
        one = Planar(1, 1, (0.0,), (0.0,), tr38901_element=antenna.tr38901_element)
        element = np.abs(one.fields(toward[:, None], np.zeros(paths, np.int64))[:, 0, 0]) ** 2
        steps = 2 * np.pi * antenna.spacing_wavelengths * (toward[:, None, 1:] - antenna.directions[:, 1:])
        sides = np.array([antenna.columns, antenna.rows], np.int64)
        return cls(element * (gain + phase), (steps, sides, (gain - phase) / (gain + phase)))


@njit(cache=True, fastmath=True)
def _information(
    jacobian: Array, variance: Array, lever: Array, order: Array, count: Array, steps: Array, sides: Array, skew: float
) -> Array:
    """JᵀC⁻¹J [N, 3, 3] over each path's first `count` [N] beams in `order` [N, K], by Cholesky's method.

    C is `variance` [N, B] on the diagonal, plus leverⱼ·leverₖ·(A(ψⱼ − ψₖ) + skew·A(ψⱼ + ψₖ)) / 2. ψ are the phase
    `steps` [N, B, 2] from element to element along the array's two `sides`, and A is its factor, with a peak of 1.
    """
    out, most = np.zeros((len(order), 3, 3)), order.shape[1]
    lower, white, turns = np.empty((most, most)), np.empty((3, most)), np.empty((most, 2, 4))
    for n in range(len(order)):
        for j in range(count[n]):
            beam = order[n, j]
            for axis in range(2):
                half = steps[n, beam, axis] / 2
                turns[j, axis, 0], turns[j, axis, 1] = math.sin(half), math.cos(half)
                turns[j, axis, 2], turns[j, axis, 3] = math.sin(sides[axis] * half), math.cos(sides[axis] * half)
            for k in range(j + 1):
                apart = _factor(turns, j, k, 0, -1.0, sides[0]) * _factor(turns, j, k, 1, -1.0, sides[1])
                mirrored = _factor(turns, j, k, 0, 1.0, sides[0]) * _factor(turns, j, k, 1, 1.0, sides[1])
                entry = lever[n, beam] * lever[n, order[n, k]] * (apart + skew * mirrored) / 2
                for i in range(k):
                    entry -= lower[j, i] * lower[k, i]
                lower[j, k] = entry / lower[k, k] if k < j else math.sqrt(max(entry, 0.0) + variance[n, beam])
            for a in range(3):
                rest = jacobian[n, a, beam]
                for i in range(j):
                    rest -= lower[j, i] * white[a, i]
                white[a, j] = rest / lower[j, j]
            for a in range(3):
                for b in range(3):
                    out[n, a, b] += white[a, j] * white[b, j]
    return out


@njit(cache=True, fastmath=True, inline="always")
def _factor(turns: Array, j: int, k: int, axis: int, sign: float, elements: int) -> float:
    """sin(Nψ/2) / (N·sin(ψ/2)) at ψ = ψⱼ ± ψₖ, from the sines and cosines of each one's ψ/2 and Nψ/2."""
    below = turns[j, axis, 0] * turns[k, axis, 1] + sign * turns[j, axis, 1] * turns[k, axis, 0]
    if abs(below) > 1e-7:
        return (turns[j, axis, 2] * turns[k, axis, 3] + sign * turns[j, axis, 3] * turns[k, axis, 2]) / (
            elements * below
        )
    above = turns[j, axis, 3] * turns[k, axis, 3] - sign * turns[j, axis, 2] * turns[k, axis, 2]
    return above / (turns[j, axis, 1] * turns[k, axis, 1] - sign * turns[j, axis, 0] * turns[k, axis, 0])
