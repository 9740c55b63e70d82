"""Learn walls from fixes that were made without a map.

Walls are found by consensus among the estimated scatterers. Those are metres off, and share the error of
their fix, so the walls and all the positions are then adjusted together on the measurements themselves.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from channels.geometry import Array
from netsim.estimators.multipath.bound import scatterer_covariance
from netsim.estimators.multipath.gapf import Fixes, polish
from netsim.estimators.multipath.likelihood import linearise
from netsim.estimators.multipath.model import FREE
from netsim.estimators.multipath.walls import Wall, attach, facing, match_costs, use_map

LEAST_REFLECTIONS = 10
"""Fewer than this make no wall."""
_PROPOSALS = 200


def learn_walls(survey: Sequence[Fixes]) -> list[Wall]:
    """The walls that explain a survey's reflections, best supported first.

    The survey is in batches, each with its own number of paths per fix.
    """
    walls = _propose(survey)
    for _ in range(3):
        walls = _adjust(survey, _distinct(survey, walls))
    return sorted(walls, key=lambda wall: -wall.reflections)


def _propose(survey: Sequence[Fixes]) -> list[Wall]:
    """Each scatterer, facing the way that its path says, proposes a wall; the best backed is taken first."""
    parts = []
    for fixes in survey:
        use = (fixes.paths["kind"] == FREE) & fixes.determined[:, None]
        normal, sigma = facing(fixes.paths[use])
        axis = np.stack([normal.real, normal.imag], axis=-1)
        variance = np.einsum("ni,nij,nj->n", axis, scatterer_covariance(fixes.paths, fixes.states)[use], axis)
        parts.append((fixes.states[:, 1:][use], np.sqrt(variance), normal, sigma))
    point, depth_sigma_m, normal, sigma = (np.concatenate(part) for part in zip(*parts, strict=True))

    def distance(pivot: Array, towards: Array, turn_sigma: Array | float) -> Array:
        """In standard deviations, of every scatterer from each wall."""
        local = (point - pivot) / towards
        off = local.real / np.hypot(depth_sigma_m, local.imag * turn_sigma)
        return np.hypot(off, np.angle(normal / towards) / sigma)

    walls, left = [], np.ones(len(point), bool)
    while left.sum() >= LEAST_REFLECTIONS:
        seeds = np.flatnonzero(left)[:: -(-left.sum() // _PROPOSALS), None]
        backers = left & (distance(point[seeds], normal[seeds], 0.0) < 3)
        best = backers.sum(axis=1).argmax()
        members = backers[best]
        left[seeds[best]] = False
        if members.sum() < LEAST_REFLECTIONS:
            break
        for _ in range(5):
            pivot = np.average(point[members], weights=depth_sigma_m[members] ** -2.0)
            towards = np.exp(1j * np.angle(np.average(normal[members], weights=sigma[members] ** -2.0)))
            turn_sigma = float(np.sum(sigma[members] ** -2.0) ** -0.5)
            away = distance(pivot, towards, turn_sigma)
            members = left & (away < 3)
            if members.sum() < LEAST_REFLECTIONS:
                break
        else:
            shift_sigma_m = float(np.median(depth_sigma_m[members]) / np.sqrt(members.sum()))
            wall = Wall(complex(pivot), complex(towards), 2 * turn_sigma, 2 * shift_sigma_m)
            walls.append(replace(wall, span_m=_span(wall, point[members]), reflections=int(members.sum())))
            left &= away > 3.5
    return walls


def _distinct(survey: Sequence[Fixes], walls: list[Wall]) -> list[Wall]:
    """Without the walls whose reflections mostly fit a better supported one: the tails of its noise."""
    if not walls:
        return []
    walls = sorted(walls, key=lambda wall: -wall.reflections)
    fits = np.vstack([np.isfinite(match_costs(fixes, walls)).reshape(-1, len(walls)) for fixes in survey])
    kept, explained = [], np.zeros(len(fits), bool)
    for wall, own in zip(walls, fits.T, strict=True):
        if (own & ~explained).sum() >= max(LEAST_REFLECTIONS, own.sum() / 4):
            kept.append(wall)
            explained |= own
    return kept


def _adjust(survey: Sequence[Fixes], walls: list[Wall]) -> list[Wall]:
    """Match the survey to the walls, and fit both by Gauss-Newton with the positions eliminated."""
    matched = [use_map(fixes, walls) for fixes in survey]
    counts = np.array([sum((chosen == w).sum() for _, chosen in matched) for w in range(len(walls))])
    if not walls:
        return []
    if counts.min() < LEAST_REFLECTIONS:
        return _adjust(survey, [wall for w, wall in enumerate(walls) if w != counts.argmin()])
    for _ in range(4):
        systems = [_normal_equations(fixes, chosen, walls) for fixes, chosen in matched]
        covariance = np.linalg.inv(sum(system[0] for system in systems))
        steps = -(covariance @ sum(system[1] for system in systems)).reshape(-1, 2)
        walls = [
            _moved(wall, turn, shift_m, covariance[2 * w : 2 * w + 2, 2 * w : 2 * w + 2])
            for w, (wall, (turn, shift_m)) in enumerate(zip(walls, steps, strict=True))
        ]
    seen = [
        np.concatenate([wall.bounce(f.paths["gnb"], f.states[:, :1])[chosen == w] for f, chosen in matched])
        for w, wall in enumerate(walls)
    ]
    return [
        replace(wall, span_m=_span(wall, points), reflections=len(points))
        for wall, points in zip(walls, seen, strict=True)
    ]


def _normal_equations(fixes: Fixes, chosen: Array, walls: list[Wall]) -> tuple[Array, Array]:
    """JᵀJ and Jᵀr over every wall's turn and shift, with the UEs and free scatterers projected out."""
    rows = (chosen >= 0).any(axis=1)
    paths, states, chosen = fixes.paths[rows], fixes.states[rows], chosen[rows]
    states[:, 1:][chosen >= 0] = 0
    for w, wall in enumerate(walls):
        attach(paths, chosen == w, replace(wall, turn_sigma=0.0, shift_sigma_m=0.0))
    states = polish(paths, states)[0]
    paths["turn_sigma"] = paths["shift_sigma_m"] = 1.0  # so that the Jacobians are per radian and per metre
    residual, by_ue, by_own = linearise(paths, states)
    free = paths["kind"] == FREE
    by_ue[free] -= by_own[free] @ np.linalg.pinv(by_own[free]) @ by_ue[free]
    which = chosen[..., None] == np.arange(len(walls))
    by_walls = np.einsum("fpw,fpki->fpkwi", which, by_own).reshape(len(paths), 3 * paths.shape[1], 2 * len(walls))
    by_ue = by_ue.reshape(len(paths), 3 * paths.shape[1], 2)
    by_walls -= by_ue @ (np.linalg.pinv(by_ue) @ by_walls)
    flat = by_walls.reshape(-1, 2 * len(walls))
    return flat.T @ flat, flat.T @ residual.ravel()


def _moved(wall: Wall, turn: float, shift_m: float, covariance: Array) -> Wall:
    """The wall after a step, pivoted where its turn and shift are independent."""
    normal = wall.normal * np.exp(1j * turn)
    along_m = covariance[0, 1] / covariance[0, 0]
    shift_variance = covariance[1, 1] - along_m * covariance[0, 1]
    pivot = wall.pivot + normal * (shift_m + 1j * along_m)
    return Wall(complex(pivot), complex(normal), float(covariance[0, 0] ** 0.5), float(shift_variance**0.5))


def _span(wall: Wall, points: Array) -> tuple[float, float]:
    along_m = wall.local(points).imag
    return float(along_m.min()), float(along_m.max())
