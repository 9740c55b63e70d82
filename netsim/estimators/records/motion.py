"""Gauss-Markov motion of particles, in the open or along roads.

A state is an array [rows, particles]. Each particle has its own mean speed, so the records themselves
decide between a pedestrian and a car.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from channels.geometry import Array
from netsim.road_graph import RoadGraph

POSITION, HEADING = slice(0, 2), slice(2, 4)
_SPEED, _MEAN_SPEED, _ANGLE, _EDGE, _ALONG, _ASIDE = 4, 5, 6, 6, 7, 8

ANY_SPEED_MPS = (0.5, 30.0)
_SPEED_MEMORY_S = 5.0
_SPEED_SIGMA = 0.3
"""As a share of the mean speed."""
_MEAN_SPEED_DRIFT = 0.05
"""Of its logarithm, per √s."""
_TURN_RAD = 0.2
"""Per √s."""
_SHARP_TURNS_PER_S = 0.03
_U_TURNS_PER_S = 0.005
_JITTER = 0.3
"""Of the position along the heading, as a share of the distance moved in a second, per √s."""
_SIDESLIP = 0.1
"""The same across the heading. Particles that slide off a narrow lane die, so more would favour the widest lane."""
_ASIDE_MEMORY_S = 20.0


class Motion(Protocol):
    """How particles start and move."""

    def places(self, centre_m: Array, pitch_m: float) -> Array:
        """States at rest for those of the grid squares `centre_m` [m, 2] where a UE can be."""

    def launch(self, state: Array, rng: np.random.Generator) -> None:
        """Give states at rest a speed and a direction."""

    def carry_on(self, state: Array, old: Array) -> None:
        """Give launched states the motion of others, as if those had only been in the wrong place."""

    def move(self, state: Array, step_s: float, rng: np.random.Generator) -> None:
        """Advance the states."""


@dataclass(frozen=True)
class FreeMotion:
    """Any direction. The heading diffuses, with a sharp turn now and then."""

    speeds_mps: tuple[float, float] = ANY_SPEED_MPS

    def places(self, centre_m: Array, pitch_m: float) -> Array:
        return np.vstack([centre_m.T, np.zeros((5, len(centre_m)))])

    def launch(self, state: Array, rng: np.random.Generator) -> None:
        _draw_speed(state, self.speeds_mps, rng)
        state[_ANGLE] = rng.uniform(-np.pi, np.pi, state.shape[1])
        state[HEADING] = np.cos(state[_ANGLE]), np.sin(state[_ANGLE])

    def carry_on(self, state: Array, old: Array) -> None:
        state[POSITION.stop :] = old[POSITION.stop :]

    def move(self, state: Array, step_s: float, rng: np.random.Generator) -> None:
        noise = rng.standard_normal((5, state.shape[1]), np.float32)
        _change_speed(state, self.speeds_mps, step_s, noise)
        state[_ANGLE] += _TURN_RAD * step_s**0.5 * noise[2]
        turning = _some(state, _SHARP_TURNS_PER_S * step_s, rng)
        state[_ANGLE, turning] += rng.uniform(-np.pi, np.pi, len(turning))
        angle = state[_ANGLE].astype(np.float32)
        east, north = state[HEADING] = np.cos(angle), np.sin(angle)
        ahead_m = state[_SPEED] * (step_s + _JITTER * step_s**0.5 * noise[3])
        aside_m = state[_SPEED] * _SIDESLIP * step_s**0.5 * noise[4]
        state[0] += ahead_m * east - aside_m * north
        state[1] += ahead_m * north + aside_m * east


@dataclass(frozen=True)
class RoadMotion:
    """Along a road graph, up to a few `width_m` to either side, choosing at random at each junction."""

    graph: RoadGraph
    width_m: float
    speeds_mps: tuple[float, float] = ANY_SPEED_MPS

    def places(self, centre_m: Array, pitch_m: float) -> Array:
        edge, along_m, distance_m = self.graph.nearest(centre_m)
        near = distance_m <= max(2 * self.width_m, 0.71 * pitch_m, distance_m.min())
        state = np.zeros((9, near.sum()))
        state[_EDGE], state[_ALONG] = edge[near], along_m[near]
        self._place(state)
        (x, y), (east, north) = centre_m[near].T - state[POSITION], state[HEADING]
        state[_ASIDE] = np.clip(east * y - north * x, -2 * self.width_m, 2 * self.width_m)
        self._place(state)
        return state

    def launch(self, state: Array, rng: np.random.Generator) -> None:
        _draw_speed(state, self.speeds_mps, rng)
        self._turn_round(state, np.flatnonzero(rng.random(state.shape[1]) < 0.5))
        self._place(state)

    def carry_on(self, state: Array, old: Array) -> None:
        state[[_SPEED, _MEAN_SPEED]] = old[[_SPEED, _MEAN_SPEED]]

    def move(self, state: Array, step_s: float, rng: np.random.Generator) -> None:
        noise = rng.standard_normal((4, state.shape[1]), np.float32)
        _change_speed(state, self.speeds_mps, step_s, noise)
        self._turn_round(state, _some(state, _U_TURNS_PER_S * step_s, rng))
        ahead_m = state[_SPEED] * (step_s + _JITTER * step_s**0.5 * noise[2])
        along_m = np.maximum(state[_ALONG] + ahead_m, 0)
        state[_EDGE], state[_ALONG] = self.graph.follow(state[_EDGE].astype(np.intp), along_m, rng)
        memory = np.exp(-step_s / _ASIDE_MEMORY_S)
        state[_ASIDE] = memory * state[_ASIDE] + self.width_m * np.sqrt(1 - memory**2) * noise[3]
        self._place(state)

    def _turn_round(self, state: Array, which: Array) -> None:
        edge = state[_EDGE, which].astype(np.intp)
        state[_EDGE, which] = edge ^ 1
        state[_ALONG, which] = self.graph.length_m[edge] - state[_ALONG, which]
        state[_ASIDE, which] *= -1

    def _place(self, state: Array) -> None:
        edge = state[_EDGE].astype(np.intp)
        east, north = state[HEADING] = self.graph.heading.take(edge, axis=0).T
        x, y = self.graph.start_m.take(edge, axis=0).T
        state[0] = x + state[_ALONG] * east - state[_ASIDE] * north
        state[1] = y + state[_ALONG] * north + state[_ASIDE] * east


def _draw_speed(state: Array, speeds_mps: tuple[float, float], rng: np.random.Generator) -> None:
    state[_MEAN_SPEED] = np.exp(rng.uniform(np.log(speeds_mps[0]), np.log(speeds_mps[1]), state.shape[1]))
    state[_SPEED] = state[_MEAN_SPEED] * np.abs(rng.normal(1, _SPEED_SIGMA, state.shape[1]))


def _change_speed(state: Array, speeds_mps: tuple[float, float], step_s: float, noise: Array) -> None:
    """The memory α follows from the step, so that uneven times all describe the same process."""
    alpha = float(np.exp(-step_s / _SPEED_MEMORY_S))
    mean = state[_MEAN_SPEED]
    np.clip(mean * np.exp(_MEAN_SPEED_DRIFT * step_s**0.5 * noise[0]), *speeds_mps, out=mean)
    pull = 1 - alpha + _SPEED_SIGMA * (1 - alpha**2) ** 0.5 * noise[1]
    state[_SPEED] = np.maximum(alpha * state[_SPEED] + mean * pull, 0)


def _some(state: Array, expected: float, rng: np.random.Generator) -> Array:
    """The particles that meet an event of which each expects `expected`."""
    return rng.integers(state.shape[1], size=rng.poisson(expected * state.shape[1]))
