"""The gradient-assisted particle filter (the paper's Algorithm 1), and each of its halves alone."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from channels.geometry import Array
from netsim.estimators.multipath.bound import position_covariance
from netsim.estimators.multipath.descent import descend
from netsim.estimators.multipath.likelihood import misfits
from netsim.estimators.multipath.model import FREE, UNUSED
from netsim.estimators.multipath.start import grid_start


@dataclass(frozen=True)
class Search:
    """How hard to look for the likelihood's highest peak."""

    particles: int = 8
    rounds: int = 3
    steps: int = 25
    """Most gradient steps for a particle in a round. With none it is a plain particle filter."""
    shrink: float = 1.0
    """What the process noise is multiplied by after each round."""


GAPF = Search()
GRADIENT_ONLY = Search(rounds=0)
PARTICLES_ONLY = Search(particles=50, rounds=40, steps=0, shrink=0.9)


@dataclass(frozen=True)
class Fixes:
    """Solutions: the paths [fix, path] as they were finally taken, states [fix, 1 + path] and χ² [fix]."""

    paths: Array
    states: Array
    misfit: Array
    covariance: Array
    """The Cramér-Rao bound at the estimate, [fix, 2, 2] in m²."""

    @classmethod
    def at(cls, paths: Array, states: Array) -> "Fixes":
        """The fixes with these states."""
        return cls(paths, states, misfits(paths, states[:, None].copy())[:, 0], position_covariance(paths, states))

    @property
    def bound_m(self) -> Array:
        return np.sqrt(np.trace(self.covariance, axis1=1, axis2=2))

    @property
    def determined(self) -> Array:
        """Whether the paths say more than that the UE is within a path's length of its gNB."""
        reach_m = self.paths["length_m"] + 3 * self.paths["length_sigma_m"]
        return self.bound_m < np.where(self.paths["kind"] == UNUSED, 0, reach_m).max(axis=1)

    @property
    def position(self) -> Array:
        """The UE's position [fix]; NaN where it is not determined."""
        return np.where(self.determined, self.states[:, 0], complex(np.nan, np.nan))

    @property
    def p_value(self) -> Array:
        """The chance of a χ² this large if the model holds; NaN with no measurement to spare."""
        spare = spare_measurements(self.paths)
        return np.where(spare > 0, chdtrc(np.maximum(spare, 1), self.misfit), np.nan)


def spare_measurements(paths: Array) -> Array:
    """Measurements less unknowns [fix]: the degrees of freedom of χ²."""
    return 3 * (paths["kind"] != UNUSED).sum(axis=1) - 2 * (paths["kind"] == FREE).sum(axis=1) - 2


def locate(paths: Array, rng: np.random.Generator, search: Search = GAPF) -> Fixes:
    """Maximum-likelihood fixes from paths [fix, path], starting on the grid."""
    return Fixes.at(paths, maximise(paths, grid_start(paths), rng, search)[0])


def maximise(paths: Array, start: Array, rng: np.random.Generator, search: Search = GAPF) -> tuple[Array, Array]:
    """The best state [fix, 1 + path] that any particle reached from `start`, and its χ².

    Every fix gets the same random draws, so its result does not depend on which others are with it.
    """
    rows = np.arange(len(paths))
    particles, misfit = _refine(paths, start[:, None].copy(), search.steps)
    best, least = particles[:, 0].copy(), misfit[:, 0].copy()
    for done in range(search.rounds):
        parents = particles[rows[:, None], _resample(misfit, search.particles, rng)]
        particles, misfit = _refine(paths, scatter(paths, parents, rng, search.shrink**done), search.steps)
        winner = misfit.argmin(axis=1)
        better = misfit[rows, winner] < least
        best[better], least[better] = particles[rows, winner][better], misfit[rows, winner][better]
    return polish(paths, best) if search.steps else (best, least)


def polish(paths: Array, states: Array) -> tuple[Array, Array]:
    """The nearest minimum to each state [fix, 1 + path], to full precision, and its χ²."""
    particles, misfit = descend(paths, states[:, None].copy(), 200, 1e-10)
    return particles[:, 0].copy(), misfit[:, 0].copy()


def scatter(paths: Array, particles: Array, rng: np.random.Generator, scale: float = 1.0) -> Array:
    """Particles [fix, particle, 1 + path] with process noise: the sideways error of a path at its length."""
    sideways_m = np.hypot(paths["length_m"] * paths["aoa_sigma"], paths["length_sigma_m"])
    ue_m = np.where(paths["kind"] == UNUSED, np.inf, sideways_m).min(axis=1, keepdims=True)
    spread_m = np.hstack([np.nan_to_num(ue_m, posinf=0), np.where(paths["kind"] == FREE, sideways_m, 0)])
    x, y = rng.standard_normal((2, *particles.shape[1:]))
    return particles + scale * spread_m[:, None] * (x + 1j * y)


def _refine(paths: Array, particles: Array, steps: int) -> tuple[Array, Array]:
    return descend(paths, particles, steps, 1e-3) if steps else (particles, misfits(paths, particles))


def _resample(misfit: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling in proportion to the likelihood: indices [fix, count]."""
    edges = np.exp(-0.5 * (misfit - misfit.min(axis=1, keepdims=True))).cumsum(axis=1)
    marks = edges[:, -1:] * (np.arange(count) + rng.random()) / count
    return (marks[:, :, None] > edges[:, None, :-1]).sum(axis=2)
