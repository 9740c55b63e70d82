"""Paths that the model does not cover: ground bounces, and those reflected more than once."""

import numpy as np
from scipy.special import chdtri

from channels.geometry import Array
from netsim.estimators.multipath.gapf import GAPF, GRADIENT_ONLY, Fixes, Search, locate, spare_measurements
from netsim.estimators.multipath.model import UNUSED

FALSE_ALARM = 0.01
"""The chance that a sound fix fails the χ² test."""


def locate_robustly(paths: Array, rng: np.random.Generator, search: Search = GAPF) -> Fixes:
    """Like `locate`, but while a fix fails the χ² test, the path that fits the others worst is left out.

    A double reflection is always longer than the model expects, so when the evidence is even, as it is
    between two paths, it is the longer one that goes.
    """
    fixes = locate(paths, rng, search)
    paths, states = paths.copy(), fixes.states.copy()
    rows, count = np.flatnonzero(fixes.p_value < FALSE_ALARM), paths.shape[1]
    if not len(rows):
        return fixes
    while len(rows):
        trials = np.repeat(paths[rows], count, axis=0)
        trials["kind"][np.tile(np.eye(count, dtype=bool), (len(rows), 1))] = UNUSED
        without = locate(trials, rng, GRADIENT_ONLY)
        spare = spare_measurements(trials)
        excess = without.misfit - np.where(spare > 0, chdtri(np.maximum(spare, 1), FALSE_ALARM), 0)
        allowed = without.determined.reshape(-1, count) & (paths[rows]["kind"] != UNUSED)
        rank = paths[rows]["length_m"].argsort(axis=1).argsort(axis=1)
        worst = np.where(allowed, excess.reshape(-1, count) - 2 * rank, np.inf).argmin(axis=1)
        rows, worst = rows[allowed.any(axis=1)], worst[allowed.any(axis=1)]
        paths["kind"][rows, worst] = UNUSED
        again = locate(paths[rows], rng, search)
        states[rows] = again.states
        rows = rows[again.p_value < FALSE_ALARM]
    return Fixes.at(paths, states)
