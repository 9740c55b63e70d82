"""Directions that leave their track for a sweep or two, as when a reflection is all that is heard."""

import numpy as np
import pandas as pd

from channels.geometry import Array, wrap

_NEIGHBOURS = 9
"""A robust line through this many sweeps withstands three strays."""
_GATE = 4.0
_ANOTHER_PATH = 1 / 3
"""In beamwidths. A smaller departure may be a bend in the track."""
_MEDIAN_OF_NORMAL = 0.6745


def departures(link: Array, time_s: Array, azimuth: Array, sigma: Array, beamwidth: Array) -> Array:
    """How far each azimuth [N] is from the line through its link's nearest sweeps, or 0 if it is near enough.

    Stage 1 starts a new track at such a fit and states that fit's variance. Only the later sweeps show it up.
    """
    found, fits = np.zeros(len(link)), np.flatnonzero(~np.isnan(azimuth))
    for own in pd.Series(fits).groupby(link[fits]).indices.values():
        if len(rows := fits[own]) >= _NEIGHBOURS:
            miss, scatter = _from_line(time_s[rows], azimuth[rows])
            gate = np.maximum(_GATE * np.maximum(sigma[rows], scatter), _ANOTHER_PATH * beamwidth[rows])
            found[rows] = np.where(miss > gate, miss, 0)
    return found


def _from_line(time_s: Array, azimuth: Array) -> tuple[Array, Array]:
    """Each sweep's distance [N] from its neighbours' line of repeated medians, and their own scatter about it."""
    first = np.clip(np.arange(len(time_s)) - _NEIGHBOURS // 2, 0, len(time_s) - _NEIGHBOURS)
    near = first[:, None] + np.arange(_NEIGHBOURS)
    centre = np.angle(np.exp(1j * azimuth[near]).sum(axis=1))
    after_s, turn = time_s[near] - time_s[:, None], wrap(azimuth[near] - centre[:, None])
    one, other = (part.reshape(_NEIGHBOURS, -1) for part in np.nonzero(~np.eye(_NEIGHBOURS, dtype=bool)))
    slopes = (turn[:, one] - turn[:, other]) / (after_s[:, one] - after_s[:, other])
    levelled = turn - np.median(np.median(slopes, axis=2), axis=1)[:, None] * after_s
    line = np.median(levelled, axis=1)
    scatter = np.median(np.abs(levelled - line[:, None]), axis=1) / _MEDIAN_OF_NORMAL
    return np.abs(wrap(azimuth - centre - line)), scatter
