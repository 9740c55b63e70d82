"""Mapped walls, and fixes that match their reflections to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtri

from channels.geometry import Array
from netsim.estimators.multipath.gapf import Fixes, polish
from netsim.estimators.multipath.model import FREE, WALL

MISS = 1e-3
"""The chance that the test turns down a path's true wall."""
REACH_M = 10.0
"""How far a wall is trusted beyond the stretch on which reflections were seen."""


@dataclass(frozen=True)
class Wall:
    """A straight wall through `pivot`, whose unit `normal` points into the street.

    It may be turned about the pivot and shifted along the normal, by independent Gaussian errors.
    `span_m` is the stretch that was seen, from the pivot along i·normal.
    """

    pivot: complex
    normal: complex
    turn_sigma: float = 0.0
    shift_sigma_m: float = 0.0
    span_m: tuple[float, float] = (-np.inf, np.inf)
    reflections: int = 0
    """How many reflections it was learnt from."""

    def local(self, point: ArrayLike) -> Array:
        """Points as (distance in front of the wall) + i·(distance along it)."""
        return (np.asarray(point) - self.pivot) / self.normal

    def world(self, local: ArrayLike) -> Array:
        """The inverse of `local`."""
        return self.pivot + np.asarray(local) * self.normal

    def bounce(self, gnb: ArrayLike, ue: ArrayLike) -> Array:
        """Where the specular path between two points meets the wall's line."""
        a, b = self.local(gnb), self.local(ue)
        front_a, front_b = np.maximum(a.real, 1e-9), np.maximum(b.real, 0)
        return self.world(1j * (a.imag * front_b + b.imag * front_a) / (front_a + front_b))


def facing(paths: Array) -> tuple[Array, Array]:
    """The unit normal of a mirror that would turn each departure into its arrival, and its deviation."""
    normal = np.sqrt(paths["departure"] * paths["arrival"])
    outward = ((paths["departure"] + paths["arrival"]) / normal).real < 0
    return np.where(outward, normal, -normal), np.hypot(paths["aod_sigma"], paths["aoa_sigma"]) / 2


def attach(paths: Array, where: Any, wall: Wall) -> None:
    """Take `paths[where]` as reflections off this wall, in place."""
    paths["kind"][where], paths["point"][where], paths["normal"][where] = WALL, wall.pivot, wall.normal
    paths["turn_sigma"][where], paths["shift_sigma_m"][where] = wall.turn_sigma, wall.shift_sigma_m


def match_costs(fixes: Fixes, walls: Sequence[Wall]) -> Array:
    """The rise in χ² [fix, path, wall] when one reflection is tied to one wall and the fix is solved again.

    A true match gives χ² with two degrees of freedom. Impossible matches, and those that fail that
    test, are infinite.
    """
    costs = np.full((*fixes.paths.shape, len(walls)), np.inf)
    normal, sigma = facing(fixes.paths)
    open_paths = (fixes.paths["kind"] == FREE) & fixes.determined[:, None]
    for w, wall in enumerate(walls):
        # Modulo a half turn, since noise can flip which way a grazing reflection seems to face.
        parallel = np.abs(np.angle((normal / wall.normal) ** 2)) / 2 < 4 * np.hypot(sigma, wall.turn_sigma)
        f, p = np.nonzero(open_paths & parallel & (wall.local(fixes.paths["gnb"]).real > 0))
        trial, start, rows = fixes.paths[f], fixes.states[f], np.arange(len(f))
        attach(trial, (rows, p), wall)
        start[rows, 1 + p] = 0
        states, misfit = polish(trial, start)
        along_m = wall.local(wall.bounce(trial["gnb"][rows, p], states[:, 0])).imag
        rise = misfit - fixes.misfit[f]
        fits = (along_m > wall.span_m[0] - REACH_M) & (along_m < wall.span_m[1] + REACH_M)
        fits &= wall.local(states[:, 0]).real > -3 * np.hypot(fixes.bound_m[f], wall.shift_sigma_m)
        costs[f, p, w] = np.where(fits & (rise < chdtri(2, MISS)), rise, np.inf)
    return costs


def use_map(fixes: Fixes, walls: Sequence[Wall]) -> tuple[Fixes, Array]:
    """Better fixes from those made without a map, and each path's wall [fix, path], or −1.

    A reflection that fits no wall keeps its unknown scatterer. If a fix's matches contradict one
    another, the worst is undone until they agree.
    """
    if not walls:
        return fixes, np.full(fixes.paths.shape, -1)
    costs = match_costs(fixes, walls)
    cost = costs.min(axis=2)
    chosen = np.where(np.isfinite(cost), costs.argmin(axis=2), -1)
    paths, states = fixes.paths.copy(), fixes.states.copy()
    rows = np.flatnonzero((chosen >= 0).any(axis=1))
    while len(rows):
        trial, matched = fixes.paths[rows], chosen[rows] >= 0
        for w, wall in enumerate(walls):
            attach(trial, chosen[rows] == w, wall)
        start = fixes.states[rows]
        start[:, 1:][matched] = 0
        paths[rows], (states[rows], misfit) = trial, polish(trial, start)
        count = matched.sum(axis=1)
        rows = rows[(count > 1) & (misfit - fixes.misfit[rows] > chdtri(2 * np.maximum(count, 1), MISS))]
        chosen[rows, np.where(chosen[rows] >= 0, cost[rows], -np.inf).argmax(axis=1)] = -1
    return Fixes.at(paths, states), chosen


def wall_table(walls: Sequence[Wall]) -> pd.DataFrame:
    """A row per wall, numbered from 1: the ends of what was seen, the way it faces, and its deviations."""
    ends = np.array([wall.world(1j * np.array(wall.span_m)) for wall in walls]).reshape(-1, 2)
    return pd.DataFrame(
        {
            "wall": np.arange(len(walls)) + 1,
            "x1_m": ends[:, 0].real,
            "y1_m": ends[:, 0].imag,
            "x2_m": ends[:, 1].real,
            "y2_m": ends[:, 1].imag,
            "facing_deg": [np.angle(wall.normal, deg=True) for wall in walls],
            "turn_sigma_deg": [np.degrees(wall.turn_sigma) for wall in walls],
            "shift_sigma_m": [wall.shift_sigma_m for wall in walls],
            "reflections": [wall.reflections for wall in walls],
        }
    )
