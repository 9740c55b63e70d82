"""The Cramér-Rao bound on the UE's position, and on the scatterers."""

import numpy as np

from channels.geometry import Array
from netsim.estimators.multipath.likelihood import linearise
from netsim.estimators.multipath.model import FREE

_WORST_CONDITION = 1e13
_RIDGE = 1e-12


def position_covariance(paths: Array, states: Array) -> Array:
    """The least covariance [fix, 2, 2] of an unbiased position, in m²; NaN where the paths do not fix it."""
    information = _eliminate(paths, states)[0]
    low, high = np.linalg.eigvalsh(information).T
    regular = (low * _WORST_CONDITION > high) & (low > 0)
    covariance = np.full_like(information, np.nan)
    covariance[regular] = np.linalg.inv(information[regular])
    return covariance


def bound_m(paths: Array, states: Array) -> Array:
    """The least RMSE [fix] of an unbiased position (the paper's eq. 35)."""
    return np.sqrt(np.trace(position_covariance(paths, states), axis1=1, axis2=2))


def scatterer_covariance(paths: Array, states: Array) -> Array:
    """The least covariance [fix, path, 2, 2] of each FREE path's scatterer, the UE being unknown too."""
    _, own, follows = _eliminate(paths, states)
    return own + follows @ position_covariance(paths, states)[:, None] @ follows.mT


def _eliminate(paths: Array, states: Array) -> tuple[Array, Array, Array]:
    """Fisher information on the UE with the paths' unknowns eliminated; and for each unknown, its
    covariance given the UE and how it follows the UE."""
    _, by_ue, by_own = linearise(paths, states)
    # The ridge is for a scatterer on the straight line from gNB to UE, which could be anywhere along it.
    prior = np.where(paths["kind"] == FREE, _RIDGE, 1.0)[..., None, None]
    # Projecting with QR keeps its precision when a scatterer is next to the UE and one row dwarfs the rest.
    q, r = np.linalg.qr(np.concatenate([by_own, np.sqrt(prior) * np.eye(2)], axis=2), mode="complete")
    rotated = q[:, :, :3].mT @ by_ue
    left = rotated[:, :, 2:]
    root = np.linalg.inv(r[:, :, :2])
    return (left.mT @ left).sum(axis=1), root @ root.mT, root @ rotated[:, :, :2]
