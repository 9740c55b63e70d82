"""Rival accounts of where each UE is, kept until the sightings decide: a mirror image is one, a fresh start another."""

import numpy as np

from channels.geometry import Array
from netsim.estimators import kalman
from netsim.estimators.positions.explanations import HYPOTHESIS, explain

_RIVALS, _CHILDREN = 4, 3
_FRESH_START, _HOPELESS = -6.0, -14.0
"""The log odds that a UE is not where any hypothesis has it, and those at which a hypothesis is dropped."""
_SPEED = 8.0
"""The deviation of a velocity of which nothing is known, in m/s."""
_LASTS_S, _REPEATS_S, _RECORD_S = 3.0, 0.5, 10.0
"""How long a link stays direct or stray, frames repeat one another's evidence, and a track keeps its record."""
_LONE = 0.75
"""One link alone fits almost any track, so this share of the best link's evidence does not count between rivals."""
_MATCH = 0.7
"""A UE does not jump, so a fresh start needs this share of the leader's record."""


def unplaced(height: Array) -> Array:
    """Hypotheses [n, 1] for UEs of which nothing is known but the `height_prior` [n, 3]."""
    fresh = np.zeros(len(height), HYPOTHESIS)
    fresh["weight"], fresh["explained"], fresh["heading"][:, 1] = _FRESH_START, 0.5, 1e3
    fresh["covariance"] = np.diag([1, 1, 1, _SPEED**2, _SPEED**2, 0])
    fresh["state"][:, 2], fresh["covariance"][:, 2, 2], fresh["covariance"][:, 5, 5] = height.T
    return fresh[:, None]


def empty(height: Array) -> Array:
    """Places [n, R] for the hypotheses of such UEs."""
    rivals = unplaced(height).repeat(_RIVALS, axis=1)
    rivals["weight"] = -np.inf
    return rivals


def demote(rivals: Array) -> None:
    """After a jump of the orientations, hypotheses [n, R] are wider and less likely, and none has a record or leads."""
    rivals["weight"] -= 2
    rivals["covariance"][..., :2, :2] *= 25
    rivals["record"], rivals["leading"] = 0, False


def predict(rivals: Array, transition: Array, noise: Array, turning: Array, step_s: float) -> None:
    """Move hypotheses [n, R] on, with each UE's process noise [n, 6, 6] and rate of turning [n]."""
    moved = kalman.predict(rivals["state"], rivals["covariance"], transition, noise[:, None])
    rivals["state"], rivals["covariance"] = moved
    rivals["heading"][..., 1] += turning[:, None] ** 2 * step_s
    rivals["record"] *= np.exp(-step_s / _RECORD_S)
    rivals["explained"] = 0.5 + (rivals["explained"] - 0.5) * np.exp(-step_s / _LASTS_S)


def weigh(rivals: Array, rays: Array, height: Array, step_s: Array) -> Array:
    """The hypotheses [n, R], the likeliest first, after a frame of rays [n, K, C] that is `step_s` [n] newer."""
    children = explain(rays, np.hstack([rivals, unplaced(height)]), _CHILDREN)
    evidence, repeated = children["evidence"], np.maximum(1 - step_s / _REPEATS_S, 0)[:, None, None]
    children["weight"] += evidence - repeated * evidence[..., :1]
    children["weight"] -= (1 - repeated) * _LONE * children["lone"][..., :1]
    children["weight"][:, -1] -= 3 * np.maximum(_MATCH * rivals["record"][:, :1] - evidence[:, -1], 0)
    children["record"] = np.maximum(children["record"], evidence)
    return _best_distinct(children.reshape(len(rivals), -1))


def _best_distinct(children: Array) -> Array:
    """The likeliest few of each UE's hypotheses [n, M], leaving out any that has a likelier one within its error."""
    ue = np.arange(len(children))[:, None]
    order = np.argsort(-children["weight"], axis=1, kind="stable")[:, : 2 * _RIVALS]
    weight, xy, covariance = (children[name][ue, order] for name in ("weight", "state", "covariance"))
    near = kalman.mahalanobis_2d(xy[:, :, None] - xy[:, None], covariance[:, :, None]) < 8
    weight -= np.where(weight[:, :1] > -np.inf, weight[:, :1], 0)
    weight[np.tril(near, -1).any(axis=2) | (weight < _HOPELESS)] = -np.inf
    best = np.argsort(-weight, axis=1, kind="stable")[:, :_RIVALS]
    rivals = children[ue, order[ue, best]]
    rivals["weight"] = weight[ue, best]
    return rivals


def chances(weight: Array) -> Array:
    """The probabilities of hypotheses with these weights [n, R]."""
    return np.exp(weight) / np.maximum(np.exp(weight).sum(axis=1, keepdims=True), 1)


def spread(rivals: Array) -> Array:
    """The mean square error [n, 3, 3] of the leader's position, over all the hypotheses."""
    off_m = rivals["state"][..., :3] - rivals["state"][:, :1, :3]
    squares = rivals["covariance"][..., :3, :3] + off_m[..., None] * off_m[..., None, :]
    return (chances(rivals["weight"])[..., None, None] * squares).sum(axis=1)
