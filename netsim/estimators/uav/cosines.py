"""What a UE measures on a message, as arrays give it: the path's cosine with each axis that has elements along it.

Either end may be turned from where it believes it faces, and an array of one row measures only a cone. So the
two ends do not make one direction, and each cosine is a measurement of its own.
"""

from dataclasses import dataclass

import numpy as np

from channels.geometry import Array, direction, rotation, to_local, to_world
from netsim.estimators import kalman
from netsim.estimators.uav import unscented
from netsim.estimators.uav.sightings import Heard, Linear, Prediction
from netsim.messages import Pilots
from scenarios.schema.uav import Uav

_SEARCHED = 120
_CIRCLE = direction(2 * np.pi * np.arange(_SEARCHED) / _SEARCHED, 0)
_BEHIND = 4.0
"""An array cannot tell front from back. Where nothing else can either, this much χ² favours the front."""
_INDIRECT = 30.0
"""A path is taken for a reflection if no place fits its cosines with a smaller χ²."""
_RELINEARISATIONS = 2
_PLAIN = np.zeros(5, bool)


@dataclass(frozen=True)
class Cosines(Pilots, Heard):
    """A message's pilots, as the filter takes them."""

    heading_sigma: float
    """The noise, in radians, of each of the UE's readings of its own heading."""

    def fix(self, expected: Prediction, config: Uav) -> tuple[Array, Array]:
        """Search the circle on which the range and the known height put the UE."""
        drop_m = expected.origin_m[:, 2]
        radius_m = np.sqrt(np.maximum(self.range_m**2 - drop_m**2, self.range_sigma_m**2))
        offset_m = radius_m[:, None, None] * _CIRCLE - np.outer(drop_m, [0, 0, 1])[:, None]
        along = self._along(offset_m, kalman.apply(expected.tilts, expected.mean)[:, None])

        tilt = ((expected.tilts @ expected.covariance) * expected.tilts).sum(axis=2)
        turned = np.column_stack([tilt[:, :2].sum(axis=1), tilt[:, 2] + self.heading_sigma**2])
        coarse = (np.pi / _SEARCHED) ** 2 + (self.range_sigma_m / radius_m) ** 2
        variance = self.sigma**2 + (turned + coarse[:, None])[..., None]
        misfit = ((along[..., 1:] - self.cosines[:, None]) ** 2 / variance[:, None]).sum(axis=(2, 3))
        behind = ((along[..., 0] < 0) & np.isfinite(self.sigma[:, None]).any(axis=3)).sum(axis=2)

        pick = expected.pick[:, :2]
        predicted_m = kalman.apply(pick, expected.mean) - expected.origin_m[:, :2]
        spread = pick @ expected.covariance @ pick.mT + (coarse * self.range_m**2)[:, None, None] * np.eye(2)
        surprise = kalman.mahalanobis_2d(offset_m[..., :2] - predicted_m[:, None], spread[:, None])
        best = np.argmin(misfit + _BEHIND * behind + np.minimum(surprise, _INDIRECT), axis=1)
        return offset_m[np.arange(len(best)), best, :2], misfit.min(axis=1) < _INDIRECT

    def linearise(self, expected: Prediction, fix_m: Array, config: Uav) -> Linear:
        """First at the fix, and then over the updated belief, since a prediction can be far wider than a message."""
        about = expected.mean.copy()
        about[:, :2] += fix_m - (kalman.apply(expected.pick, about) - expected.origin_m)[:, :2]
        linear = self._linear(expected, about, 1e-8 * np.eye(about.shape[1]), config)
        for _ in range(_RELINEARISATIONS):
            about, spread, _ = unscented.update(expected.mean, expected.covariance, *linear)
            linear = self._linear(expected, about, spread, config)
        return linear

    def _linear(self, expected: Prediction, about: Array, spread: Array, config: Uav) -> Linear:
        """The four cosines and the range, each in units of its own noise."""
        sigma = np.column_stack([self.sigma.reshape(-1, 4), self.range_sigma_m])
        measured = np.column_stack([self.cosines.reshape(-1, 4), self.range_m]) / sigma

        def observe(states: Array) -> Array:
            offset_m = states @ expected.pick.mT - expected.origin_m[:, None]
            cosines = self._along(offset_m, states @ expected.tilts.mT)[..., 1:].reshape(*states.shape[:2], 4)
            return np.concatenate([cosines, np.linalg.norm(offset_m, axis=-1, keepdims=True)], axis=-1) / sigma[:, None]

        centre, slope, curvature = unscented.linearise(about, spread, observe, _PLAIN, config.kappa)
        shake = self.heading_sigma * kalman.apply(slope, expected.tilts[:, 2])
        noise = np.eye(5) + shake[:, :, None] * shake[:, None] + config.curvature_weight * curvature
        return Linear(measured - centre - kalman.apply(slope, expected.mean - about), slope, noise)

    def _along(self, offset_m: Array, tilts: Array) -> Array:
        """The cosines [N, K, 2, 3] with both ends' frames, of UEs at offsets [N, K, 3] with errors [N, K, 3]."""
        toward = offset_m / np.maximum(np.linalg.norm(offset_m, axis=-1, keepdims=True), 1e-9)
        stance = self.stance[:, None]
        true = stance + tilts[..., :2]
        in_array = to_local(rotation(true[..., 0], true[..., 1]), toward)
        departure = to_world(rotation(stance[..., 0], stance[..., 1]), in_array)
        arrival = to_world(rotation(tilts[..., 2], 0.0), -toward)
        return np.stack([departure @ self.frames[:, 0], arrival @ self.frames[:, 1]], axis=2)
