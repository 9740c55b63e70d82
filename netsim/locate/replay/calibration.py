"""A testbed made ready for stage 1: from the sweeps alone, or with geo-tagged drives."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from channels.antennas.antenna import Antenna
from channels.geometry import Array, wrap
from netsim.estimators.directions.posterior import TAILS
from netsim.estimators.records.data import drive_folds
from netsim.estimators.testbed.levels import Receiver, learn_receiver
from netsim.estimators.testbed.patterns import corrected, tabulated
from netsim.estimators.testbed.sites import fit_placement
from netsim.locate.replay.stages import joined, play
from netsim.locate.replay.sweeps import Sweeps, Tags
from netsim.locate.replay.testbed import Cell, Testbed
from scenarios.errors import InputError
from scenarios.readers.accounting import listed, warn

LEAST_SWEEPS = 20
_NO_WORSE = 1.1
"""Tags are noisy, so corrected patterns are kept unless their median error is this many times the given ones'."""
_WITHIN_2_SIGMA = 0.9545
CALIBRATED_DEG = 0.5
"""Stage 2's prior for orientations that have been calibrated."""


def listened(testbed: Testbed, sweeps: Sweeps, train: Sweeps | None) -> Testbed:
    """With each cell's noise floor and errors, from the training sweeps if it has enough of those."""
    cells = {}
    for number, cell in enumerate(testbed.cells):
        if cell.receiver is None:
            trained = train is not None and np.sum(train.reports.gnb == number) >= LEAST_SWEEPS
            source = train if train and trained else sweeps
            own = source.reports.gnb == number
            receiver = _receiver(cell.antenna, source.take(own if own.any() else np.arange(1)))
            cells[number] = replace(cell, receiver=receiver, lasting=receiver.squint(cell.antenna))
    return testbed.with_cells(cells)


def _receiver(antenna: Antenna, sweeps: Sweeps) -> Receiver:
    reports = sweeps.reports.take(np.argsort(sweeps.reports.ue, kind="stable"))
    return learn_receiver(antenna, reports.level_dbm, reports.ue, reports.time_s)


def calibrated(testbed: Testbed, train: Sweeps, tags: Tags, path: object) -> Testbed:
    """With the sites placed, their patterns corrected, and their uncertainty checked on drives left out."""
    ue, gnb = train.reports.ue, train.reports.gnb
    angles, tracked, variance = joined(list(play(testbed, train)))
    usable = np.isfinite(angles[:, 0] + tags.at(train.tracks, ue, train.time_s)[:, 0])
    enough = np.bincount(gnb[usable], minlength=len(testbed.cells)) >= LEAST_SWEEPS
    if not enough.any():
        raise InputError(f"{path}: no cell has {LEAST_SWEEPS} sweeps with a position and a direction to calibrate by.")
    if not enough.all():
        warn(str(path), [f"Too few geo-tagged sweeps to calibrate {listed(testbed.names[~enough].tolist())}."])
    usable &= enough[gnb]

    def tags_m(lag_s: float) -> Array:
        return tags.at(train.tracks, ue[usable], train.time_s[usable], lag_s)

    placement = fit_placement(testbed.placement, gnb[usable], angles[usable, 0], variance[usable], tags_m)
    testbed, true = replace(testbed, placement=placement), angles.copy()
    true[usable, 0] = placement.towards(gnb[usable], tags_m(placement.lag_s))[:, 0]
    for number in np.flatnonzero(enough).tolist():
        own = usable & (gnb == number)
        miss = wrap(tracked[own, 0] - true[own, 0])
        if (usual := np.median(np.abs(miss))) > testbed.cells[number].antenna.beamwidth[0] / 3:
            problem = f"Cell {testbed.names[number]!r} misses its tags by a median of {np.degrees(usual):.0f}°"
            warn(str(path), [f"{problem} when calibrated. Check its site, and that azimuths run anticlockwise."])
        testbed = testbed.with_cells(
            {number: _refined(testbed, number, train.take(own), true[own], miss, variance[own])}
        )
    known = enough.all() and all(cell.antenna.flat for cell in testbed.cells)  # or there are downtilts to be found
    return with_prior(testbed, CALIBRATED_DEG) if known else testbed


def _refined(testbed: Testbed, number: int, train: Sweeps, true: Array, miss: Array, variance: Array) -> Cell:
    """The cell with corrected patterns, unless those do worse than `miss` [N] on drives left out in turn."""
    cell, level_dbm = testbed.cells[number], train.reports.level_dbm
    assert testbed.patterns and cell.receiver
    power, direct = cell.receiver.power(level_dbm), np.abs(miss) < cell.antenna.beamwidth[0] / 2
    antenna = tabulated(corrected(testbed.patterns, power[direct], true[direct]))
    better = Cell(antenna, _receiver(antenna, train))

    folds, order = np.empty(len(train), np.int64), np.argsort(train.reports.ue, kind="stable")
    folds[order] = drive_folds(train.reports.ue[order])
    new_miss, new_variance = np.empty((2, len(train)))
    for fold in np.unique(folds):
        out, known = folds == fold, (folds != fold) & direct
        trial = replace(better, antenna=tabulated(corrected(testbed.patterns, power[known], true[known])))
        _, tracked, new_variance[out] = joined(list(play(testbed.with_cells({number: trial}), train.take(out))))
        new_miss[out] = wrap(tracked[:, 0] - true[out, 0])
    if np.median(np.nan_to_num(np.abs(new_miss), nan=np.pi)) < _NO_WORSE * np.median(np.abs(miss)):
        fits = ~np.isnan(new_miss)
        cell, miss, variance = better, new_miss[fits], new_variance[fits]
    widening, lasting = _uncertainty(miss, variance)
    return replace(cell, widening=widening, lasting=lasting)


def _uncertainty(miss: Array, variance: Array) -> tuple[float, float]:
    """The likeliest shares of stage 1's variance and of a constant one, scaled so that 2σ covers what it should."""
    parts = np.column_stack([variance, np.full(len(miss), np.median(variance))])

    def cost(log_shares: Array) -> float:
        total = parts @ np.exp(log_shares)
        return float(np.mean(np.log(total) + (TAILS + 1) * np.log1p(miss**2 / total / TAILS)))

    shares = np.exp(minimize(cost, np.zeros(2), bounds=[(-2, 12)] * 2).x)
    shares *= np.quantile(miss**2 / (parts @ shares), _WITHIN_2_SIGMA) / 4
    return float(shares[0]), float(shares[1] * parts[0, 1])


def with_prior(testbed: Testbed, prior_deg: float) -> Testbed:
    """With stage 2 told that the orientations are known at least this well."""
    orientation = testbed.settings.orientation
    orientation = orientation.model_copy(update={"prior_deg": min(prior_deg, orientation.prior_deg)})
    return replace(testbed, settings=testbed.settings.model_copy(update={"orientation": orientation}))
