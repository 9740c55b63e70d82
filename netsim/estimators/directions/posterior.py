"""The mean and covariance of a direction, from the modes that its fit has found.

A mode is a row of azimuth, elevation, their covariance's three entries, a cost and a misfit. A cost is −2 log p.
"""

import math

import numpy as np
from numba import njit

from channels.geometry import Array
from netsim.estimators.directions.beam_atlas import gains_alone_at

TAILS = 4.0
"""The degrees of freedom of a level's error."""
_WORST_MISFIT = 30.0
_NEGLIGIBLE = 12.0
"""A mode that costs this much more than the best is not sampled."""
_WIDER = 1.2
"""The deviation of a mode's samples, over its own."""


def _spiral(pairs: int) -> Array:
    """Points [2·pairs, 2], in opposite pairs, that lie as evenly as can be under a standard normal density."""
    number = np.arange(pairs)
    radius, turn = np.sqrt(-2 * np.log(1 - (number + 0.5) / pairs)), number * np.pi * (np.sqrt(5) - 1) / 2
    half = radius[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    return np.vstack([half, -half])


_SAMPLES = _WIDER * _spiral(24)


@njit(cache=True, inline="always")
def prior_cost(squared: float) -> float:
    """Of a direction at this squared distance from the strongest beam's centre, in the prior's spreads."""
    return (TAILS + 2) * math.log(1 + squared / TAILS)


@njit(cache=True, fastmath=True)
def misfit_cost(squared: Array) -> float:
    """Of levels with these squared residuals [B], in their deviations."""
    cost = 0.0
    for j in range(0, len(squared), 8):  # one logarithm for eight beams
        product = 1.0
        for k in range(j, min(j + 8, len(squared))):
            product *= 1 + squared[k] / TAILS
        cost += (TAILS + 1) * math.log(product)
    return cost


@njit(cache=True, error_model="numpy")
def merge(modes: Array, theta: Array, covariance: Array) -> None:
    """The mean and covariance of the modes together, each as a Gaussian. They stay NaN if none fits."""
    best = 0
    for k in range(len(modes)):
        if modes[k, 5] < modes[best, 5]:
            best = k
    if not modes[best, 6] < _WORST_MISFIT:
        return
    total = mean_a = mean_b = aa = ab = bb = 0.0
    for mode in modes:
        weight = math.exp((modes[best, 5] - mode[5]) / (2 * max(modes[best, 6], 1.0)))
        a, b = mode[0] - modes[best, 0], mode[1] - modes[best, 1]
        total, mean_a, mean_b = total + weight, mean_a + weight * a, mean_b + weight * b
        aa, ab, bb = (aa + weight * (mode[2] + a * a), ab + weight * (mode[3] + a * b), bb + weight * (mode[4] + b * b))
    mean_a, mean_b = mean_a / total, mean_b / total
    theta[0], theta[1] = modes[best, 0] + mean_a, modes[best, 1] + mean_b
    covariance[0, 0], covariance[1, 1] = aa / total - mean_a * mean_a, bb / total - mean_b * mean_b
    covariance[0, 1] = covariance[1, 0] = ab / total - mean_a * mean_b


@njit(cache=True, error_model="numpy")
def integrate(
    modes: Array,
    seen: Array,
    gain: Array,
    origin: Array,
    step: Array,
    centre: Array,
    spread: Array,
    floor: float,
    theta: Array,
    covariance: Array,
) -> None:
    """The same by importance sampling, for a report of a few beams. `seen` is as the fit has it.

    Such a report leaves a plateau, with walls where another beam would have been reported. A mode can lie anywhere
    on it, and its curvature does not show the walls.
    """
    best = modes[modes[:, 5].argmin()]
    temper = max(best[6], 1.0)
    modes = modes[modes[:, 5] < best[5] + _NEGLIGIBLE * temper]
    points, gains, squared = _samples(modes), np.empty(seen.shape[1], np.float32), np.empty(seen.shape[1])
    weight = np.empty(len(points))
    for n, point in enumerate(points):
        gains_alone_at(gain, origin, step, point, gains)
        _residuals(seen, gains, floor, squared)
        off = ((point[0] - centre[0]) / spread[0]) ** 2 + ((point[1] - centre[1]) / spread[1]) ** 2
        weight[n] = -(misfit_cost(squared) / temper + prior_cost(off)) / 2 - math.log(_density(modes, point))
    weight = np.exp(weight - weight.max())
    weight /= weight.sum()
    theta[0], theta[1] = (weight * points[:, 0]).sum(), (weight * points[:, 1]).sum()
    a, b = points[:, 0] - theta[0], points[:, 1] - theta[1]
    few = (weight**2).sum() ** 2  # if one sample has all the weight, the best mode's covariance stands
    covariance[0, 0] = (weight * a * a).sum() + few * best[2]
    covariance[0, 1] = covariance[1, 0] = (weight * a * b).sum() + few * best[3]
    covariance[1, 1] = (weight * b * b).sum() + few * best[4]


@njit(cache=True, error_model="numpy")
def _samples(modes: Array) -> Array:
    """Directions [M·S, 2] about the modes. Each mode's are turned, so that modes in one place share none."""
    points = np.empty((len(modes), len(_SAMPLES), 2))
    for k, mode in enumerate(modes):
        across, cos, sin = math.sqrt(mode[2]), math.cos(k), math.sin(k)
        up = math.sqrt(max(mode[4] - mode[3] ** 2 / mode[2], 0.0))
        for n in range(len(_SAMPLES)):
            x, y = cos * _SAMPLES[n, 0] - sin * _SAMPLES[n, 1], sin * _SAMPLES[n, 0] + cos * _SAMPLES[n, 1]
            points[k, n, 0], points[k, n, 1] = mode[0] + across * x, mode[1] + mode[3] / across * x + up * y
    return points.reshape(-1, 2)


@njit(cache=True, error_model="numpy")
def _density(modes: Array, point: Array) -> float:
    """Of the samples at a point, up to a factor."""
    density = 0.0
    for mode in modes:
        a, b, determinant = point[0] - mode[0], point[1] - mode[1], mode[2] * mode[4] - mode[3] ** 2
        squared = (a * a * mode[4] - 2 * a * b * mode[3] + b * b * mode[2]) / determinant
        density += math.exp(-squared / _WIDER**2 / 2) / math.sqrt(determinant)
    return density


@njit(cache=True, fastmath=True, error_model="numpy")
def _residuals(seen: Array, gains: Array, floor: float, squared: Array) -> None:
    """Fill `squared` [B] with each beam's χ², at the scale that suits the reported beams."""
    above = below = 1e-30
    for j in range(len(gains)):
        if seen[2, j]:
            above += math.sqrt(max(seen[0, j] ** 2 - floor, 0.0) * max(gains[j], 1e-6)) / seen[1, j]
            below += max(gains[j], 1e-6) / seen[1, j]
    scale = (above / below) ** 2
    for j in range(len(gains)):
        residual = seen[0, j] - math.sqrt(scale * max(gains[j], 1e-6) + floor)
        squared[j] = (1.0 if residual < 0 else seen[2, j]) * residual * residual / seen[1, j]
