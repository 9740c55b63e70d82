"""The particle filter over whole paths.

A record's position is read from the ancestors of later particles, so it gains from the records after it.
Far enough back all particles have one ancestor, so it is read a fixed number of resamplings later, which
also keeps the memory flat. Each path is filtered forwards and backwards, and the draws are pooled. Either
pass can settle in the wrong lane for good, so each gives draws by how well its own path fits the records nearby.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from channels.geometry import Array
from netsim.estimators.records.data import Records
from netsim.estimators.records.motion import HEADING, POSITION, Motion
from netsim.estimators.records.radio_map import RadioMap

DRAWS = 32
_TURNS = (np.arange(DRAWS) + 0.5) / DRAWS
LONGEST_GAP_S = 60.0
"""A track is cut into separate paths where it is silent for longer."""
_PARTICLES = 1000
_RECORD_WEIGHT = 0.4
"""The power of each likelihood. Records in a row share the map's errors, so each is worth less than one."""
_LAG = 10
_LONGEST_EPOCH = 50
_FRESH = 0.1
"""The share of particles that are drawn afresh when a lost path is looked for."""
_JUMP = 1e-3
"""The prior probability, at each look, that the path is lost."""
_COMPARED = 20.0
"""The two passes are compared over a Gaussian window with this deviation, in records."""
_REPEATS = 0.1
"""The weight of each record in that comparison."""


class Evidence:
    """What each record says about where its UE is. Reports from cells without a map say nothing."""

    def __init__(self, records: Records, radio_map: RadioMap, motion: Motion) -> None:
        self.records, self.motion, self._maps = records, motion, radio_map.cells
        self._rows = np.flatnonzero(np.isin(records.cell, list(radio_map.cells)))
        self._first = np.searchsorted(records.record[self._rows], np.arange(len(records) + 1))
        self.usable: Array = np.diff(self._first) > 0
        self._places: dict[int, Array] = {}

    def log_likelihood(self, record: int, position_m: Array, heading: Array | None = None) -> Array:
        """For UEs at `position_m` [2, n]."""
        records, total = self.records, np.zeros(position_m.shape[1])
        for row in self._rows[self._first[record] : self._first[record + 1]]:
            cell = self._maps[records.cell[row]]
            total += cell.log_likelihood(records.beam[row], records.rsrp_dbm[row], position_m, heading)
        return total

    def draw(self, record: int, count: int, power: float, rng: np.random.Generator) -> tuple[Array, float]:
        """States at rest, drawn from this record alone, and the log of its mean likelihood."""
        cell = int(self.records.cell[self._rows[self._first[record]]])
        if cell not in self._places:
            grid = self._maps[cell].grid
            self._places[cell] = self.motion.places(grid.centre_m, grid.pitch_m)
        places = self._places[cell]
        weight, log_sum = _normalise(power * self.log_likelihood(record, places[POSITION]))
        return places[:, _systematic(weight, count, rng)], log_sum - np.log(len(weight))


@dataclass
class _Epoch:
    """Positions and log-likelihoods between two resamplings, and today's particles' ancestors among them."""

    records: list[int]
    positions: list[Array]
    fits: list[Array]
    ancestor: Array


def draw_alone(evidence: Evidence, rng: np.random.Generator) -> Array:
    """Draws [N, DRAWS, 2] of each record's position from that record alone; NaN where it says nothing."""
    draws = np.full((len(evidence.records), DRAWS, 2), np.nan)
    for record in np.flatnonzero(evidence.usable).tolist():
        draws[record] = evidence.draw(record, DRAWS, 1.0, rng)[0][POSITION].T
    return draws


def draw_paths(evidence: Evidence, rng: np.random.Generator) -> Array:
    """Draws [N, DRAWS, 2] of each record's position given its whole path; NaN where it says nothing."""
    records = evidence.records
    draws = np.full((len(records), DRAWS, 2), np.nan)
    usable = np.flatnonzero(evidence.usable)
    cuts = (np.diff(records.track[usable]) != 0) | (np.diff(records.time_s[usable]) > LONGEST_GAP_S)
    for path in np.split(usable, np.flatnonzero(cuts) + 1) if len(usable) else []:
        (forward, ahead), (backward, behind) = (_pass(evidence, path, sense, rng) for sense in (1, -1))
        lead = np.sqrt(2 * np.pi) * _COMPARED * gaussian_filter1d(ahead - behind, _COMPARED, mode="constant")
        draws[path] = np.where((expit(_REPEATS * lead)[:, None] > _TURNS)[..., None], forward, backward)
    return draws


def _pass(evidence: Evidence, path: Array, sense: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draws [n, DRAWS, 2] of a path that is filtered one way, and their mean log-likelihood [n]."""
    draws, fit = np.empty((len(path), DRAWS, 2)), np.empty(len(path))
    for epoch, weight in _filter(evidence, path[::sense].tolist(), sense, rng):
        chosen = rng.permutation(_systematic(np.bincount(epoch.ancestor, weight), DRAWS, rng))
        rows = np.searchsorted(path, epoch.records)
        draws[rows] = [position[:, chosen].T for position in epoch.positions]
        fit[rows] = np.array([own[chosen] for own in epoch.fits]).mean(axis=1)
    fit[[0, -1]] = 0  # one pass has no heading there
    return draws, fit


def _filter(
    evidence: Evidence, path: list[int], sense: int, rng: np.random.Generator
) -> Iterator[tuple[_Epoch, Array]]:
    """Yield each epoch of a path once it is settled, with the weights of its descendants."""
    motion, time_s = evidence.motion, evidence.records.time_s
    state = evidence.draw(path[0], _PARTICLES, _RECORD_WEIGHT, rng)[0]
    motion.launch(state, rng)
    weight = np.full(_PARTICLES, 1 / _PARTICLES)
    epochs = deque([_Epoch([path[0]], [state[POSITION].copy()], [np.zeros(_PARTICLES)], np.arange(_PARTICLES))])
    usual = 0.0
    for step in range(1, len(path)):
        record = path[step]
        motion.move(state, abs(float(time_s[record] - time_s[path[step - 1]])), rng)
        fit = _RECORD_WEIGHT * evidence.log_likelihood(record, state[POSITION], sense * state[HEADING])
        weight, log_fit = _normalise(np.log(weight + 1e-300) + fit)
        epochs[-1].records.append(record)
        epochs[-1].positions.append(state[POSITION].copy())
        epochs[-1].fits.append(fit)
        surprised = log_fit < usual - 1.5
        usual = log_fit if step == 1 else 0.8 * usual + 0.2 * log_fit
        if weight @ weight < 2 / _PARTICLES and len(epochs[-1].records) < _LONGEST_EPOCH and not surprised:
            continue
        if len(epochs) > _LAG:
            yield epochs.popleft(), weight
        parent = _systematic(weight, _PARTICLES, rng)
        state, weight = state[:, parent], np.full(_PARTICLES, 1 / _PARTICLES)
        for epoch in epochs:
            epoch.ancestor = epoch.ancestor[parent]
        epochs.append(_Epoch([], [], [], np.arange(_PARTICLES)))
        # Some particles start afresh from this record, in case the rest have taken a wrong turn.
        fresh = slice(None, None, round(1 / _FRESH))
        born, log_anywhere = evidence.draw(record, len(weight[fresh]), _RECORD_WEIGHT, rng)
        motion.launch(born, rng)
        motion.carry_on(born[:, ::2], state[:, fresh][:, ::2])
        state[:, fresh] = born
        weight[fresh] *= _JUMP / _FRESH * np.exp(min(log_anywhere - log_fit, 50))
        weight /= weight.sum()
    for epoch in epochs:
        if epoch.records:
            yield epoch, weight


def _normalise(log_weight: Array) -> tuple[Array, float]:
    most = log_weight.max()
    weight = np.exp(log_weight - most)
    total = weight.sum()
    return weight / total, float(most + np.log(total))


def _systematic(weight: Array, count: int, rng: np.random.Generator) -> Array:
    edges = np.cumsum(weight)
    return np.searchsorted(edges, (np.arange(count) + rng.random()) * (edges[-1] / count))
