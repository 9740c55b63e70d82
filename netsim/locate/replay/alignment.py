"""Bearings and the sizes of the errors without geo-tags, from how the cells disagree."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from channels.geometry import Array, wrap
from netsim.estimators.testbed.sites import Placement
from netsim.locate.replay.calibration import CALIBRATED_DEG, LEAST_SWEEPS, with_prior
from netsim.locate.replay.stages import Step, joined, placed
from netsim.locate.replay.sweeps import Sweeps
from netsim.locate.replay.testbed import Cell, Testbed

_MEDIAN_OF_NORMAL = 0.6745
_LEAST_PLAYS, _MOST_PLAYS = 3, 10
_SETTLED = 0.2
"""A play that turns no site by more than this many of its deviations has changed nothing that matters."""


def settled(given: Testbed, sweeps: Sweeps, play: Callable[[Testbed], list[Step]]) -> tuple[Testbed, list[Step]]:
    """Play the sweeps again and again, each time with what the last play found, until the orientations stay.

    A short log ends before stage 2 has forgotten where it began, so one play would keep some of the given bearings.
    """
    testbed, steps = given, play(given)
    for plays in range(1, _MOST_PLAYS):
        if (found := steps[-1].orientations) is None:
            break
        if plays >= _LEAST_PLAYS and (np.abs(found.error) <= _SETTLED * found.sigma).all():
            break
        placement = _turned(testbed.placement, found.gnb, found.error)
        testbed = _cross_checked(replace(testbed, placement=placement), given, sweeps, steps)
        testbed = with_prior(testbed, max(float(np.degrees(found.sigma[:, 0].max())), CALIBRATED_DEG))
        steps = play(testbed)
    return testbed, steps


def _turned(placement: Placement, gnb: Array, error: Array) -> Placement:
    nominal = placement.nominal.copy()
    nominal[gnb] += error
    return replace(placement, nominal=nominal)


def _cross_checked(testbed: Testbed, given: Testbed, sweeps: Sweeps, steps: list[Step]) -> Testbed:
    """With errors as large as the cells' disagreement shows where three saw a UE at once, and no less than `given`."""
    place_m, reports = placed(steps, len(sweeps.tracks))[:, :3], sweeps.reports
    azimuth = joined(steps)[0][:, 0]
    variance = np.concatenate([step.directions.covariance[:, 0, 0] for step in steps])
    miss = wrap(azimuth - testbed.placement.towards(reports.gnb, place_m)[:, 0])
    witnesses = pd.Series(miss).groupby([reports.ue, reports.time_s]).transform("count").to_numpy()
    checked = (witnesses > 2) & ~np.isnan(miss)
    if checked.sum() < LEAST_SWEEPS:
        return testbed
    # A position takes up two witnesses, and those left cannot tell whose error they see.
    whole = miss[checked] * np.sqrt(witnesses[checked] / (witnesses[checked] - 2))
    shown, cells = float(np.median(np.abs(whole)) / _MEDIAN_OF_NORMAL) ** 2, {}
    for number in np.unique(reports.gnb[checked]).tolist():
        stated = float(np.median(variance[checked & (reports.gnb == number)]))
        cells[number] = _widened(testbed.cells[number], given.cells[number], shown, stated)
    return testbed.with_cells(cells)


def _widened(cell: Cell, least: Cell, shown: float, stated: float) -> Cell:
    """The cell whose fits had the variance `stated`, with the variance `shown` instead."""
    assert cell.receiver and least.receiver
    widening = max(cell.receiver.model.widening * shown / stated, least.receiver.model.widening)
    receiver = replace(cell.receiver, model=replace(cell.receiver.model, widening=widening))
    return replace(cell, receiver=receiver, lasting=max(least.lasting, shown / 2))
