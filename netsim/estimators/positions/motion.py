"""What stage 2 assumes, and how its state moves on.

A UE's state is its position, its velocity, and two lasting errors of unit variance for each of its K links. The shared
state is all gNBs' offsets, then their sways, then their rates of drift.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from channels.geometry import Array, wrap
from channels.scenes.terrain import Terrain
from netsim.estimators import kalman
from netsim.estimators.positions.error_sizes import LASTING_BEAMWIDTHS
from netsim.estimators.positions.sightings import Caster, direct_rays

_IDLE_ACCELERATION, _TURNING, _UNSEEN_TURNING = 0.12, 0.3, 0.14
"""In a second: a slow UE's change of speed in m/s, its turn in radians, and a turn that its beams do not show."""
_USUAL_SPEED = 1.5
"""In m/s. A new UE's vertical speed is taken to be about its `climb` times this."""
_NARROW = 0.1
"""The variance of a receive beam's azimuth under which it shows turns."""
_LASTING_S, _SWAY_S, _DRIFT_S = 60.0, 1.5, 15.0
"""For how long a parked UE keeps a lasting error, and a mast its sway and its rate of drift."""


@dataclass(frozen=True)
class FilterSettings:
    """Configuration, in radians. Nothing here is the truth about a position or an orientation."""

    beamwidth: Array
    """Of each gNB, [G, 2]."""
    links: int
    """K: on how many gNBs a UE reports."""
    height_m: Array
    """Each UE's height over the ground, or NaN where it is not known."""
    climb: Array
    """Each UE's vertical acceleration, as a share of the horizontal."""
    memory_s: float
    """How long a link's last sighting still counts: a few report intervals."""
    orientation_sigma: float
    orientation_walk: float = 0.0
    acceleration: float | None = None
    joint: bool = False
    cast: Caster = direct_rays
    terrain: Terrain = field(default_factory=Terrain)

    @cached_property
    def height_prior(self) -> Array:
        """For UEs that may be anywhere, [U, 3]: the mean and variance of z, and the variance of its rate."""
        deviation_m = np.where(np.isnan(self.height_m), 30, 0.02) + np.ptp(self.terrain.range_m) / 2
        mean_m, rising = np.nan_to_num(self.height_m) + np.mean(self.terrain.range_m), _USUAL_SPEED * self.climb
        return np.column_stack([mean_m, deviation_m**2, np.maximum(rising, 0.01) ** 2])


def turning(before: Array, latest: Array, step_s: float) -> Array:
    """How fast UEs turn [U], from their frames around a step. A turn moves all receive beams, and a new path one."""
    _, variance, searched = latest["arrival"].transpose(2, 0, 1)
    shown = (latest["time_s"] > before["time_s"]) & (latest["gap_s"] < np.inf) & (variance < _NARROW) & (searched == 1)
    moved = np.sort(np.where(shown, np.abs(wrap(latest["arrival"] - before["arrival"])[..., 0]), np.inf))
    by_most = moved[np.arange(len(moved)), (shown.sum(axis=1) - 1) // 2]
    return np.where(shown.any(axis=1), np.sqrt(_UNSEEN_TURNING**2 + by_most**2 / step_s), _TURNING)


def ue_step(settings: FilterSettings, states: Array, latest: Array, turns: Array, step_s: float) -> tuple[Array, Array]:
    """The transition and noise [U, D, D] of UEs with these states, frames and rates of turning."""
    transition, noise = np.zeros((2, *states.shape, states.shape[1]))
    speed, errors = np.hypot(states[:, 3], states[:, 4])[:, None, None], np.arange(6, states.shape[1])
    transition[:, :6, :6], noise[:, :6, :6] = kalman.constant_velocity(step_s, 3)
    noise *= (settings.acceleration or _IDLE_ACCELERATION + turns[:, None, None] * speed) ** 2
    noise[:, 2:6:3] *= settings.climb[:, None, None] ** 2

    range_m = np.sqrt(1 + ((states[:, None, :3] - latest["gnb_m"]) ** 2).sum(axis=2, keepdims=True))
    crossing = speed / range_m / settings.beamwidth[latest["gnb"]]
    lasts = np.exp(-step_s * (crossing / LASTING_BEAMWIDTHS + 1 / _LASTING_S)).reshape(len(states), -1)
    transition[:, errors, errors], noise[:, errors, errors] = lasts, 1 - lasts**2
    return transition, noise


def mast_step(walk: float, movements: Array, step_s: float) -> tuple[Array, Array]:
    """The transition [S, S] and the added variances [S] of masts that sway and drift with variances [2, G, 2]."""
    (sway, drift), sways, drifts = movements, np.exp(-step_s / _SWAY_S), np.exp(-step_s / _DRIFT_S)
    transition = np.diag(np.repeat([1, sways, drifts], sway.size)) + step_s * np.eye(3 * sway.size, k=2 * sway.size)
    return transition, np.ravel([step_s * walk**2 + 0 * sway, (1 - sways**2) * sway, (1 - drifts**2) * drift])
