"""The noise floor of measured sweeps and the size of their errors, from the sweeps alone."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from channels.antennas.antenna import Antenna
from channels.geometry import Array, direction
from netsim.estimators.directions.beam_atlas import beam_atlas
from netsim.estimators.directions.beam_fit import LevelModel, fit_directions
from netsim.estimators.directions.posterior import TAILS

_MOST_SWEEPS = 400
_ROUNDS = 3
_FIRST_GUESS = LevelModel(1.0, 1e-3, 0.0, error_db=1.0, clutter=0.03)
_BEST_CASE = LevelModel(1.0, 1e-4, 0.0)
"""No receiver is taken to be better than a simulated one."""
_NO_FLOOR_DB = 30.0
"""A floor that is this far under every level makes no difference."""
_LEAST_SAMPLES = 20
_MEDIAN_OF_CHI_SQUARED = 0.455
_EMPTY = 1.1
"""A beam that should read less than this, over the noise, shows how the floor errs."""
_NEPERS_PER_DB = math.log(10) / 20


@dataclass(frozen=True)
class Receiver:
    """How one cell's levels err, in the terms of stage 1."""

    noise_dbm: float
    model: LevelModel

    def power(self, level_dbm: Array) -> Array:
        return 10 ** ((level_dbm - self.noise_dbm) / 10)

    def squint(self, antenna: Antenna) -> float:
        """Half the variance, in rad², that the patterns' misfit adds to an azimuth. Half passes, and half lasts.

        At its half-power points a Gaussian beam's amplitude changes by 2 ln 2 of itself in one beamwidth. So errors of
        ε on its two flanks pass for a turn of ε / (2√2 ln 2) beamwidths, which no residual shows.
        """
        excess = self.model.relative + self.model.clutter**2 - _BEST_CASE.relative - _BEST_CASE.clutter**2
        return max(excess, 0.0) / 8 * (min(antenna.beamwidth[0], np.pi / 2) / math.log(2)) ** 2 / 2


def gains(antenna: Antenna, angles: Array) -> Array:
    """Every beam's gain [N, B] in the directions [N, 2]."""
    return np.abs(antenna.fields(direction(*angles.T)[:, None], np.zeros(len(angles), np.int64))[:, 0]) ** 2


def best_scale(power: Array, gain: Array) -> Array:
    """The ρ [N, 1] with which √(ρ·gain + 1) is nearest to the roots of the reported powers [N, B]."""
    gain = np.where(np.isnan(power), 0, gain)
    scale = (np.nansum(np.sqrt(np.maximum(power - 1, 0) * gain), axis=1) / gain.sum(axis=1))[:, None] ** 2 + 1e-6
    for _ in range(3):
        expected = np.sqrt(scale * gain + 1)
        slope = scale * gain / (2 * expected)
        step = np.nansum(slope * (np.sqrt(power) - expected), axis=1) / (slope**2).sum(axis=1)
        scale = scale * np.exp(step.clip(-1, 1))[:, None]
    return scale


def residuals_db(power: Array, gain: Array) -> Array:
    """How far the reported powers [N, B], in units of the noise, are above the patterns at their best scale."""
    return 10 * np.log10(power / (best_scale(power, gain) * gain + 1))


def learn_receiver(antenna: Antenna, level_dbm: Array, track: Array, time_s: Array) -> Receiver:
    """From one cell's sweeps [N, B], in order of track and time."""
    receiver = _floor_and_errors(antenna, level_dbm)
    azimuth, variance = (part[:, 0] for part in _fits(antenna, receiver, level_dbm))
    if not (fits := ~np.isnan(azimuth)).any():
        return receiver
    azimuth, variance = azimuth[fits], variance[fits]
    by_misfit = 1 + receiver.squint(antenna) / float(np.median(variance))
    widening = max(by_misfit, _jitter(azimuth, variance, track[fits], time_s[fits]))
    return replace(receiver, model=replace(receiver.model, widening=widening))


def _fits(antenna: Antenna, receiver: Receiver, level_dbm: Array) -> tuple[Array, Array]:
    """Each sweep's angles [N, 2] and their variances."""
    power, unknown = receiver.power(level_dbm), np.full((len(level_dbm), 2), np.nan)
    angles, covariance = fit_directions(beam_atlas(antenna), receiver.model, power, np.nanmin(power, axis=1), unknown)
    return angles, covariance.diagonal(0, 1, 2)


def _jitter(azimuth: Array, variance: Array, track: Array, time_s: Array) -> float:
    """How many times its stated variance an azimuth scatters by. No smooth drive shows in a fourth difference."""
    runs = np.flatnonzero(track[4:] == track[:-4])[:, None] + np.arange(5)
    if len(runs) < _LEAST_SAMPLES:
        return 1.0
    weights = 1 / (time_s[runs, None] - time_s[runs][:, None] + np.eye(5)).prod(axis=2)
    differences = (weights * np.unwrap(azimuth[runs])).sum(axis=1)
    return float(np.median(differences**2 / (weights**2 * variance[runs]).sum(axis=1))) / _MEDIAN_OF_CHI_SQUARED


def _floor_and_errors(antenna: Antenna, level_dbm: Array) -> Receiver:
    """Fit directions to some of the sweeps [N, B], then the floor and the errors to those, and again."""
    level_dbm = level_dbm[:: -(-len(level_dbm) // _MOST_SWEEPS)]
    reported = np.isfinite(level_dbm).sum(axis=1)
    spare = reported - (2 if antenna.flat else 3)  # each sweep's own scale and angles use up as many levels
    if not (spare > 0).any():
        return Receiver(float(np.nanmin(level_dbm)) - _NO_FLOOR_DB, _FIRST_GUESS)
    level_dbm, shrinkage = level_dbm[spare > 0], spare[spare > 0] / reported[spare > 0]
    receiver = Receiver(float(np.nanquantile(level_dbm, 0.02)) - 1, _FIRST_GUESS)
    for _ in range(_ROUNDS):
        angles = _fits(antenna, receiver, level_dbm)[0]
        if not (fits := ~np.isnan(angles[:, 0])).any():
            break
        gain = gains(antenna, angles[fits])
        noise_dbm = _floor_dbm(level_dbm[fits], gain)
        receiver = Receiver(noise_dbm, _errors(10 ** ((level_dbm[fits] - noise_dbm) / 10), gain, shrinkage[fits]))
    return receiver


def _floor_dbm(level_dbm: Array, gain: Array) -> float:
    def misfit_db(floor_dbm: float) -> float:
        return float(np.nanmean(np.abs(residuals_db(10 ** ((level_dbm - floor_dbm) / 10), gain))))

    bounds = np.nanmin(level_dbm) - _NO_FLOOR_DB, np.nanmedian(level_dbm)
    return float(minimize_scalar(misfit_db, bounds=bounds, options={"xatol": 0.01}).x)


def _errors(power: Array, gain: Array, shrinkage: Array) -> LevelModel:
    """The likeliest sizes of the three parts of stage 1's error. The fit left `shrinkage` [N] of each variance."""
    expected, known = best_scale(power, gain) * gain + 1, ~np.isnan(power)
    squared = ((np.sqrt(power) - np.sqrt(expected)) ** 2 / shrinkage[:, None])[known]
    parts = np.stack(np.broadcast_arrays(expected, np.nanmax(power, axis=1, keepdims=True), 1.0), axis=-1)[known]
    least = np.array([_BEST_CASE.relative, _BEST_CASE.clutter**2, _BEST_CASE.amplitude_variance])

    def cost(log_sizes: Array) -> float:
        variance = parts @ np.exp(log_sizes)
        return float(np.mean(np.log(variance) + (TAILS + 1) * np.log1p(squared / variance / TAILS)))

    bounds = [(math.log(size), 10.0) for size in least]
    relative, clutter, variance = np.exp(minimize(cost, np.log(4 * least), bounds=bounds).x).tolist()
    error_db = math.sqrt(max(relative - least[0], 0.0)) / _NEPERS_PER_DB
    empty = squared[expected[known] < _EMPTY]
    floor_error = math.sqrt(np.median(empty) / _MEDIAN_OF_CHI_SQUARED) if len(empty) >= _LEAST_SAMPLES else 0.0
    return LevelModel(1.0, variance, 0.0, error_db, math.sqrt(clutter), floor_error=floor_error)
