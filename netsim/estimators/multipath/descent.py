"""Levenberg-Marquardt on a whole array of particles in one compiled call.

A path's unknown is coupled to the UE alone, so it is eliminated from the normal equations as a 2 × 2
block, and a step costs time in proportion to the number of paths.
"""

import numpy as np
from numba import njit

from channels.geometry import Array
from netsim.estimators.multipath.likelihood import dot, terms
from netsim.estimators.multipath.model import FREE

# A path's blocks of JᵀJ and Jᵀr, each column of a 2 × 2 matrix being one complex number.
_UE_X, _UE_Y, _UE_SLOPE, _OWN_X, _OWN_Y, _OWN_SLOPE, _MIXED_X, _MIXED_Y = range(8)


@njit(cache=True)
def descend(paths: Array, particles: Array, steps: int, tolerance: float) -> tuple[Array, Array]:
    """Take particles [fix, particle, 1 + path] to their nearest minima. Returns them and their χ².

    A particle stops after `steps` trials, or when a step gains less than `tolerance` in χ².
    """
    particles = particles.copy()
    misfit = np.empty(particles.shape[:2])
    blocks, trial_blocks = (np.empty((paths.shape[1], 8), np.complex128), np.empty((paths.shape[1], 8), np.complex128))
    trial = np.empty(particles.shape[2], np.complex128)
    for f, n in np.ndindex(misfit.shape):
        state, damping = particles[f, n], 1e-2
        best = _normal_equations(paths[f], state, blocks)
        for _ in range(steps):
            _step(blocks, state, damping, trial)
            gain = best - _normal_equations(paths[f], trial, trial_blocks)
            if gain >= 0:
                best, damping = best - gain, max(damping / 5, 1e-9)
                blocks, trial_blocks = trial_blocks, blocks
                for i in range(len(trial)):
                    state[i] = trial[i]
                if gain < tolerance:
                    break
            else:
                damping *= 6
        misfit[f, n] = max(best, 0.0)
    return particles, misfit


@njit(cache=True)
def _normal_equations(paths: Array, state: Array, blocks: Array) -> float:
    """Fill `blocks` [path, 8] at this state, and return its χ²."""
    total = 0.0
    for p in range(len(paths)):
        unknown = state[1 + p]
        residual, by_ue, by_own = terms(paths[p], state[0], unknown)
        prior = 0.0 if paths[p]["kind"] == FREE else 1.0
        total += prior * dot(unknown, unknown)
        for column in range(8):
            blocks[p, column] = 0
        blocks[p, _OWN_X], blocks[p, _OWN_Y], blocks[p, _OWN_SLOPE] = prior, 1j * prior, prior * unknown
        for k in range(3):
            r, ue, own = residual[k], by_ue[k], by_own[k]
            total += r * r
            blocks[p, _UE_X] += ue * ue.real
            blocks[p, _UE_Y] += ue * ue.imag
            blocks[p, _UE_SLOPE] += ue * r
            blocks[p, _OWN_X] += own * own.real
            blocks[p, _OWN_Y] += own * own.imag
            blocks[p, _OWN_SLOPE] += own * r
            blocks[p, _MIXED_X] += own * ue.real
            blocks[p, _MIXED_Y] += own * ue.imag
    return total


@njit(cache=True)
def _step(blocks: Array, state: Array, damping: float, trial: Array) -> None:
    """Write the damped Gauss-Newton step from `state` into `trial`."""
    ue_x, ue_y, slope = damping + 0j, 1j * damping, 0j
    for p in range(len(blocks)):
        own_x, own_y = blocks[p, _OWN_X] + damping, blocks[p, _OWN_Y] + 1j * damping
        mixed_x, mixed_y = blocks[p, _MIXED_X], blocks[p, _MIXED_Y]
        for_x, for_y = _solve(own_x, own_y, mixed_x), _solve(own_x, own_y, mixed_y)
        ue_x += blocks[p, _UE_X] - complex(dot(for_x, mixed_x), dot(for_y, mixed_x))
        ue_y += blocks[p, _UE_Y] - complex(dot(for_x, mixed_y), dot(for_y, mixed_y))
        own_slope = blocks[p, _OWN_SLOPE]
        slope += blocks[p, _UE_SLOPE] - complex(dot(for_x, own_slope), dot(for_y, own_slope))
    move = -_solve(ue_x, ue_y, slope)
    trial[0] = state[0] + move
    for p in range(len(blocks)):
        pull = blocks[p, _OWN_SLOPE] + blocks[p, _MIXED_X] * move.real + blocks[p, _MIXED_Y] * move.imag
        trial[1 + p] = state[1 + p] - _solve(blocks[p, _OWN_X] + damping, blocks[p, _OWN_Y] + 1j * damping, pull)


@njit(cache=True)
def _solve(first: complex, second: complex, target: complex) -> complex:
    """Cramer's rule for the positive definite matrix with these columns; zero if it is singular."""
    determinant = dot(1j * first, second)
    if not determinant > 0:
        return 0j
    return complex(dot(1j * target, second), dot(1j * first, target)) * (1 / determinant)
