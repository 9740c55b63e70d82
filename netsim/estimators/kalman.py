"""The one Kalman core and its motion model. Everything works on stacks of filters: leading axes broadcast."""

import numpy as np
from numpy.typing import ArrayLike

from channels.geometry import Array


def constant_velocity(step_s: ArrayLike, axes: int) -> tuple[Array, Array]:
    """Transition and process noise [..., 2·axes, 2·axes] of the state (positions, velocities).

    The noise is for white acceleration of unit spectral density, over a step [...] forwards or backwards.
    """
    step = np.asarray(step_s, float)[..., None]
    position, velocity = np.arange(axes), np.arange(axes, 2 * axes)
    transition, noise = np.zeros((2, *step.shape[:-1], 2 * axes, 2 * axes))
    transition[..., position, position] = transition[..., velocity, velocity] = 1
    transition[..., position, velocity] = step
    span = np.abs(step)
    noise[..., position, position] = span**3 / 3
    noise[..., position, velocity] = noise[..., velocity, position] = step * span / 2
    noise[..., velocity, velocity] = span
    return transition, noise


def apply(matrix: Array, vector: Array) -> Array:
    """Matrices [..., m, n] times vectors [..., n]."""
    return (matrix @ vector[..., None])[..., 0]


def symmetric(matrix: Array) -> Array:
    """A covariance with the asymmetry that rounding left taken out."""
    return (matrix + matrix.mT) / 2


def predict(mean: Array, covariance: Array, transition: Array, noise: Array) -> tuple[Array, Array]:
    """The mean [..., n] and covariance [..., n, n] after one step."""
    return apply(transition, mean), transition @ covariance @ transition.mT + noise


def gain_update(covariance: Array, jacobian: Array, noise: Array) -> tuple[Array, Array, Array]:
    """The Kalman gain [..., n, m], the new covariance in Joseph form, and the innovation's inverse covariance."""
    cross = covariance @ jacobian.mT
    precision = np.linalg.inv(jacobian @ cross + noise)
    gain = cross @ precision
    kept = np.eye(covariance.shape[-1]) - gain @ jacobian
    return gain, symmetric(kept @ covariance @ kept.mT + gain @ noise @ gain.mT), precision


def information_update(covariance: Array, information: Array, score: Array) -> tuple[Array, Array]:
    """The step in the mean and the new covariance, from a log-likelihood's Fisher information and gradient.

    This is (P⁻¹ + I)⁻¹, written so that P may be singular.
    """
    updated = symmetric(np.linalg.solve(np.eye(covariance.shape[-1]) + covariance @ information, covariance))
    return apply(updated, score), updated


def mahalanobis_2d(offset: Array, covariance: Array) -> Array:
    """The squared length [...] of offsets [..., 2] in units of their covariances [..., 2, 2]."""
    a, b, c = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    x, y = offset[..., 0], offset[..., 1]
    return (c * x * x - 2 * b * x * y + a * y * y) / (a * c - b * b)
