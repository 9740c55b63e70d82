"""What one cell's forests learn: its level, which beams are reported, and how far each is below the best.

All beams of a report share one shadowing, so a beam's RSRP is the cell's level plus that beam's drop.
Taking the four RSRPs as independent would count the shadowing four times.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from channels.geometry import Array
from netsim.estimators.records.data import drive_folds
from netsim.estimators.records.forest import SIZES, Forest, blend

_LEAST_RECORDS = 8
_UNTESTED_LEVEL_DB, _UNTESTED_DROP_DB = 8.0, 3.0
_LEAST_SPREAD_DB = 0.5
_LEAST_FLOOR = 0.01
_SPREAD_SIZE = SIZES.index(27)
_BEAM_FEATURES = 12


@dataclass(frozen=True)
class Reports:
    """One cell's n geo-tagged reports. `beam` numbers the cell's own `beams` from 0."""

    track: Array
    position_m: Array
    beam: Array
    rsrp_dbm: Array
    beams: int

    def take(self, chosen: Array) -> "Reports":
        return Reports(
            self.track[chosen], self.position_m[chosen], self.beam[chosen], self.rsrp_dbm[chosen], self.beams
        )

    @property
    def drop_db(self) -> Array:
        """[n, BEAMS], zero or less."""
        return self.rsrp_dbm - self.rsrp_dbm[:, :1]

    def by_beam(self, values: Array | float) -> Array:
        """`values` [n, BEAMS] in the columns of their beams [n, beams], and zero elsewhere."""
        table = np.zeros((len(self.beam), self.beams + 1), np.float32)
        np.put_along_axis(table, self.beam, values, axis=1)  # -1 lands in the spare column
        return table[:, :-1]


@dataclass(frozen=True)
class Tuning:
    """What validation across drives found for a cell."""

    level_shares: Array
    """How much of the level's prediction comes from each of `SIZES`."""
    beam_shares: Array
    floor: float
    """The share of probability that is spread evenly over the beams, so that none is ever zero."""
    level_rmse_db: float
    drop_rmse_db: float
    beam_accuracy: float
    """How often the likeliest beam was the best one; NaN if that could not be tested."""


@dataclass(frozen=True)
class Prediction:
    """What a cell's reports look like at m places: [m], or [beams, m]."""

    level_dbm: Array
    level_sigma_db: Array
    log_best: Array
    log_reported: Array
    drop_db: Array
    drop_sigma_db: Array


def tune(reports: Reports, rng: np.random.Generator) -> tuple[Tuning, Array]:
    """Choose the smoothing that best predicts drives left out. Also gives their squared errors [n, 2]."""
    n, even = len(reports.track), np.full(len(SIZES), 1 / len(SIZES))
    if n < _LEAST_RECORDS:
        tuning = Tuning(even, even, 0.3, _UNTESTED_LEVEL_DB, _UNTESTED_DROP_DB, np.nan)
        return tuning, np.full((n, 2), np.nan)
    folds = drive_folds(reports.track)
    level = np.empty((n, len(SIZES)))
    counts = np.zeros((n, len(SIZES), 3, reports.beams), np.float32)
    for fold in np.unique(folds):
        out = folds == fold
        known = reports.take(~out)
        forest, totals = _level_forest(known, rng)
        level[out] = np.stack([near @ totals for near in forest.neighbours(reports.position_m[out])], axis=1)
        if reports.beams:
            forest, totals = _beam_forest(known, rng)
            found = np.stack([near @ totals for near in forest.neighbours(reports.position_m[out])], axis=1)
            counts[out] = found.reshape(*found.shape[:2], 3, -1)
    missed = level - reports.rsrp_dbm[:, :1]
    level_shares = _least_squares_shares(missed)
    errors = np.column_stack([(missed @ level_shares) ** 2, np.full(n, np.nan)])
    level_rmse_db = float(np.sqrt(errors[:, 0].mean()))
    named = reports.beam >= 0
    if not named[:, 0].any():
        return Tuning(level_shares, even, 1.0, level_rmse_db, _UNTESTED_DROP_DB, np.nan), errors

    row, beam = np.nonzero(named)[0], reports.beam[named]
    chance = counts[row, :, 1, beam] / np.maximum(counts[:, :, 1].sum(axis=-1), 1e-9)[row]
    shares = _likeliest_shares(np.column_stack([chance, np.full(len(row), 1 / reports.beams)]))
    beam_shares = shares[:-1] / shares[:-1].sum()
    best, reported, drops = np.einsum("nskb,s->knb", counts, beam_shares.astype(np.float32))
    misses = (_mean_drop(drops, reported, reports)[row, beam] - reports.drop_db[named]) ** 2
    with np.errstate(invalid="ignore"):
        errors[:, 1] = np.bincount(row, misses, n) / named.sum(axis=1)
    accuracy = float(np.mean((best.argmax(axis=1) == reports.beam[:, 0])[named[:, 0]]))
    floor = max(float(shares[-1]), _LEAST_FLOOR)
    return Tuning(level_shares, beam_shares, floor, level_rmse_db, float(np.sqrt(misses.mean())), accuracy), errors


def predict(reports: Reports, tuning: Tuning, errors: Array, at_m: Array, rng: np.random.Generator) -> Prediction:
    """Learn from `reports`, and predict at the places `at_m` [m, 2].

    A variance is the mean of the whole cell's squared error in validation and that of the records nearby.
    """
    overall = np.array([tuning.level_rmse_db, tuning.drop_rmse_db]) ** 2
    forest, totals = _level_forest(reports, rng)
    near = forest.neighbours(at_m)
    level = blend(near, tuning.level_shares) @ totals
    local = near[_SPREAD_SIZE] @ forest.totals(np.where(np.isnan(errors), overall, errors))
    sigma = np.sqrt((local + overall) / 2 + _LEAST_SPREAD_DB**2).T.astype(np.float32, order="C")
    if not reports.beams:
        none = np.empty((0, len(at_m)), np.float32)
        return Prediction(level, sigma[0], none, none, none, sigma[1])
    forest, totals = _beam_forest(reports, rng)
    best, reported, drops = np.split(blend(forest.neighbours(at_m), tuning.beam_shares) @ totals, 3, axis=1)

    def log_chance(count: Array) -> Array:
        chance = count / np.maximum(count.sum(axis=1, keepdims=True), 1e-9)
        return np.log((1 - tuning.floor) * chance + tuning.floor / reports.beams).T.copy()

    drop_db = _mean_drop(drops, reported, reports).T.copy()
    return Prediction(level, sigma[0], log_chance(best), log_chance(reported), drop_db, sigma[1])


def _level_forest(reports: Reports, rng: np.random.Generator) -> tuple[Forest, Array]:
    forest = Forest(reports.position_m, reports.rsrp_dbm[:, 0], rng)
    return forest, forest.totals(reports.rsrp_dbm[:, 0])


def _beam_forest(reports: Reports, rng: np.random.Generator) -> tuple[Forest, Array]:
    """A forest, and its nodes' totals for each beam of: times best, times reported, and drop."""
    drop_db = np.nan_to_num(reports.drop_db)
    # A random projection keeps the distances between reports, and trees grow several times faster on it.
    pattern = reports.by_beam(10 ** (drop_db / 20)) @ rng.standard_normal((reports.beams, _BEAM_FEATURES))
    forest = Forest(reports.position_m, pattern, rng)
    best = reports.beam[:, :1] == np.arange(reports.beams)
    return forest, forest.totals(np.hstack([best, reports.by_beam(1.0), reports.by_beam(drop_db)]))


def _mean_drop(drops: Array, reported: Array, reports: Reports) -> Array:
    """Where a beam is hardly ever reported, it is expected to be as weak as reported beams get."""
    weakest_db = float(np.nanmin(reports.drop_db, axis=1).mean())
    return (drops + 0.02 * weakest_db) / (reported + 0.02)


def _least_squares_shares(missed: Array) -> Array:
    """The shares, summing to one, that give the columns of errors `missed` [n, s] the least mean square."""
    heavy = 1e3 * (1 + np.sqrt((missed**2).sum()))
    system = np.vstack([missed, np.full(missed.shape[1], heavy)])
    shares = nnls(system, np.append(np.zeros(len(missed)), heavy), maxiter=1000)[0]
    return shares / shares.sum()


def _likeliest_shares(chance: Array) -> Array:
    """The mixture of the columns of probabilities `chance` [n, s] with the most likelihood, by EM."""
    shares = np.full(chance.shape[1], 1 / chance.shape[1])
    for _ in range(60):
        shares = shares * (chance.T @ (1 / (chance @ shares))) / len(chance)
    return shares + 1e-9
