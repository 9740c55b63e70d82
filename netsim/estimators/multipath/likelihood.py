"""Residuals and their analytic Jacobians.

A state [1 + path] is the UE's position followed by one unknown per path. That unknown is the scatterer
of a FREE path. For a WALL path it is the wall's error, turn + i·shift in standard deviations, under a
unit Gaussian prior. Other kinds have none, and the same prior holds theirs at zero.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from channels.geometry import Array
from netsim.estimators.multipath.model import DIRECT, FREE, KNOWN, UNUSED, WALL

Reals = tuple[float, float, float]
Gradients = tuple[complex, complex, complex]

_TINY_M2 = 1e-12
_NEAREST_M = 0.02
"""An angle's gradient stops growing at this range. A noisy fix can land right on a gNB or a scatterer."""


@njit(cache=True)
def dot(a: complex, b: complex) -> float:
    """The scalar product of two vectors."""
    return a.real * b.real + a.imag * b.imag


@njit(cache=True)
def _polar(vector: complex) -> tuple[float, complex, complex]:
    """A vector's length, and the gradients of its length and of its angle."""
    length = math.sqrt(dot(vector, vector) + _TINY_M2)
    along = vector * (1 / length)
    return length, along, 1j * along * (1 / max(length, _NEAREST_M))


@njit(cache=True)
def _angle(start: complex, end: complex) -> float:
    """The angle from one direction to another, which needs no wrapping."""
    return math.atan2(dot(1j * start, end), dot(start, end))


@njit(cache=True)
def terms(path: Any, ue: complex, unknown: complex) -> tuple[Reals, Gradients, Gradients]:
    """Predicted minus measured AoD, AoA and length in standard deviations, and their gradients with
    respect to the UE and to the path's unknown."""
    by_unknown = (0j, 0j, 0j)
    if path["kind"] == UNUSED:
        return (0.0, 0.0, 0.0), by_unknown, by_unknown
    if path["kind"] == DIRECT:
        back = path["gnb"] - ue
        out = -back
        length, along, across = _polar(back)
        by_ue = (-across, -across, -along)
    elif path["kind"] == WALL:
        # A straight line from the gNB's mirror image, whose departure is the mirrored arrival.
        turn_sigma, shift_sigma = path["turn_sigma"], path["shift_sigma_m"]
        normal = path["normal"] * np.exp(1j * turn_sigma * unknown.real)
        lever = path["gnb"] - path["point"]
        height = dot(lever, normal) - shift_sigma * unknown.imag
        back = path["gnb"] - 2 * height * normal - ue
        out = normal * normal * back.conjugate()
        length, along, across = _polar(back)
        by_ue = (across, -across, -along)
        turned = -2 * turn_sigma * normal * (dot(lever, 1j * normal) + 1j * height)
        shifted = 2 * shift_sigma * normal
        swing = complex(dot(across, turned), dot(across, shifted))
        by_unknown = (2 * turn_sigma - swing, swing, complex(dot(along, turned), dot(along, shifted)))
    else:
        scatterer = path["point"] if path["kind"] == KNOWN else unknown
        out, back = scatterer - path["gnb"], scatterer - ue
        first_leg, along_out, across_out = _polar(out)
        last_leg, along, across = _polar(back)
        length = first_leg + last_leg
        by_ue = (0j, -across, -along)
        if path["kind"] == FREE:
            by_unknown = (across_out, across, along_out + along)
    a, b, c = 1 / path["aod_sigma"], 1 / path["aoa_sigma"], 1 / path["length_sigma_m"]
    return (
        (a * _angle(path["departure"], out), b * _angle(path["arrival"], back), c * (length - path["length_m"])),
        (a * by_ue[0], b * by_ue[1], c * by_ue[2]),
        (a * by_unknown[0], b * by_unknown[1], c * by_unknown[2]),
    )


@njit(cache=True)
def path_misfit(path: Any, ue: complex, unknown: complex) -> float:
    """One path's share of χ², which is −2 log likelihood up to a constant."""
    aod, aoa, length = terms(path, ue, unknown)[0]
    prior = 0.0 if path["kind"] == FREE else dot(unknown, unknown)
    return aod * aod + aoa * aoa + length * length + prior


@njit(cache=True)
def misfits(paths: Array, particles: Array) -> Array:
    """χ² [fix, particle] of states [fix, particle, 1 + path]."""
    total = np.zeros(particles.shape[:2])
    for f, n in np.ndindex(total.shape):
        for p in range(paths.shape[1]):
            total[f, n] += path_misfit(paths[f, p], particles[f, n, 0], particles[f, n, 1 + p])
    return total


@njit(cache=True)
def linearise(paths: Array, states: Array) -> tuple[Array, Array, Array]:
    """Residuals [fix, path, 3] at states [fix, 1 + path], and their real Jacobians [fix, path, 3, 2]
    with respect to the UE and to each path's own unknown."""
    fixes, count = paths.shape
    residual = np.empty((fixes, count, 3))
    by_ue, by_unknown = np.empty((fixes, count, 3, 2)), np.empty((fixes, count, 3, 2))
    for f, p in np.ndindex(fixes, count):
        r, u, s = terms(paths[f, p], states[f, 0], states[f, 1 + p])
        for k in range(3):
            residual[f, p, k] = r[k]
            by_ue[f, p, k, 0], by_ue[f, p, k, 1] = u[k].real, u[k].imag
            by_unknown[f, p, k, 0], by_unknown[f, p, k, 1] = s[k].real, s[k].imag
    return residual, by_ue, by_unknown
