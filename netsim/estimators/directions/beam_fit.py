"""The direction of departure that best explains one report of beam levels.

The reported amplitude of beam j is modelled as √(ρ·aⱼ(θ) + noise floor), with the scale ρ unknown. Its error
has three parts: quantisation (relative to itself), calibration and multipath (relative to the strongest
beam), and noise. Errors have Student's t tails, so that a reflection in a few beams does not pull the fit.
A beam that was left out counts only where the model would put it above the weakest one reported.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from channels.geometry import Array
from channels.interrupts import pieces
from netsim.estimators.directions.beam_atlas import BeamAtlas, gains_at
from netsim.estimators.directions.posterior import TAILS, integrate, merge, misfit_cost, prior_cost

_RELATIVE_ERROR = 0.02
_CLUTTER = 0.009
_BLUR = 0.06
_PRIOR_BEAMWIDTHS = 0.45
"""How far from the strongest beam's centre the direction is expected to lie."""
_STARTS = 4
_ACROSS_A_NULL = 0.6
"""In steps of the atlas."""
_TRUSTED_BEAMS = 12
_TRUSTED_COST = 0.8
_CAUTION = 10.0


@dataclass(frozen=True)
class LevelModel:
    """How reported levels err, with powers in units of the noise per subcarrier."""

    noise_floor: float
    """What an empty beam reads on average."""
    amplitude_variance: float
    step_db: float
    error_db: float = 0.0
    """The error on each level that is in proportion to it."""
    clutter: float = _CLUTTER
    """The error on each amplitude, as a share of the strongest."""
    widening: float = 1.0
    """Multiplies a fit's covariance, since beams that share their errors say less than independent ones."""
    floor_error: float = 0.0
    """The deviation of an empty beam's amplitude, if reports of noise alone are not held back as a UE holds them."""

    @property
    def relative(self) -> float:
        """The variance of an amplitude over its square."""
        return _RELATIVE_ERROR**2 + (self.step_db**2 / 12 + self.error_db**2) * (math.log(10) / 20) ** 2


def fit_directions(
    atlas: BeamAtlas, model: LevelModel, level: Array, ceiling: Array, guess: Array
) -> tuple[Array, Array]:
    """Azimuth and elevation [N, 2] in the array's frame, and their covariance [N, 2, 2]; NaN where nothing fits.

    `level` [N, B] is power over the noise, NaN for beams left out, which were all under `ceiling` [N].
    `guess` [N, 2], or NaN, saves the search when it leads to a good fit of many beams.
    """
    grid = atlas.gain, atlas.origin, atlas.step, atlas.centres, atlas.beamwidth * _PRIOR_BEAMWIDTHS
    search = atlas.amplitude, atlas.cells, atlas.first
    errors = model.noise_floor, model.amplitude_variance, model.relative, model.clutter
    parts = pieces(len(level), (len(atlas.centres) + 20) * (len(atlas.cells) // len(atlas.centres) + 1000))
    fits = [_fit(level[part], ceiling[part], guess[part], *grid, *search, *errors) for part in parts]
    angles, covariances = zip(*fits, strict=True)
    covariance = model.widening * np.concatenate(covariances)
    if model.floor_error:  # a report that is noise may point anywhere
        covariance += _chance_of_noise(model, level)[:, None, None] * np.eye(2)
    return np.concatenate(angles), covariance


def _chance_of_noise(model: LevelModel, level: Array) -> Array:
    """That reports [N] hold no signal, from how often noise alone lifts some beam as high as their strongest."""
    excess = (np.sqrt(np.nanmax(level, axis=1)) - math.sqrt(model.noise_floor)) / model.floor_error
    tail = np.array([math.erfc(z / math.sqrt(2)) / 2 for z in excess.tolist()])
    return np.minimum(_CAUTION * level.shape[1] * tail, 1.0)


@njit(cache=True, fastmath=True, error_model="numpy")
def _refine(
    theta: Array,
    seen: Array,
    gain: Array,
    origin: Array,
    step: Array,
    centre: Array,
    spread: Array,
    floor: float,
    blur: float,
    work: Array,
    out: Array,
) -> None:
    """Gauss-Newton from `theta`. The rows of `seen` [3, B] are amplitude, its variance, and 1 if reported.

    A beam near one of its nulls fits on either side of it. `blur`, a variance that is added at first and then
    taken away, lets the other beams choose the side.

    `out` gets azimuth, elevation, their covariance's three entries, the cost, and the misfit (1 is usual).
    """
    scale = cost = misfit = aa = ab = bb = 0.0
    for iteration in range(12):
        gains_at(gain, origin, step, theta, work)
        if iteration == 0:
            above = below = 1e-30
            for j in range(seen.shape[1]):
                above += seen[2, j] * max(seen[0, j] ** 2 - floor, 0.0)
                below += seen[2, j] * max(work[0, j], 1e-6)
            scale = above / below
        aa = ab = bb = a_s = b_s = ss = ga = gb = gs = misfit = weights = 0.0
        for j in range(seen.shape[1]):
            power = scale * max(work[0, j], 1e-6)
            expected = math.sqrt(power + floor)
            residual = seen[0, j] - expected
            counts = 1.0 if residual < 0 else seen[2, j]
            precision = 1 / (seen[1, j] + blur)
            work[0, j] = squared = counts * residual * residual * precision
            tail = counts * (TAILS + 1) / (TAILS + squared)
            weight, half = tail * precision, 0.5 / expected
            da, db, ds = scale * work[1, j] * half, scale * work[2, j] * half, power * half
            aa, ab, bb = aa + weight * da * da, ab + weight * da * db, bb + weight * db * db
            a_s, b_s, ss = a_s + weight * da * ds, b_s + weight * db * ds, ss + weight * ds * ds
            ga, gb, gs = ga + weight * da * residual, gb + weight * db * residual, gs + weight * ds * residual
            misfit, weights = misfit + tail * squared, weights + tail
        off_a, off_b = (centre[0] - theta[0]) / spread[0], (centre[1] - theta[1]) / spread[1]
        cost = off_a * off_a + off_b * off_b
        pull = TAILS / (TAILS + cost)
        ss += 1e-9
        # Concentrate the scale out, and add the prior.
        aa, bb = aa - a_s * a_s / ss + pull / spread[0] ** 2, bb - b_s * b_s / ss + pull / spread[1] ** 2
        ab -= a_s * b_s / ss
        ga, gb = ga - a_s * gs / ss + pull * off_a / spread[0], gb - b_s * gs / ss + pull * off_b / spread[1]
        determinant = aa * bb - ab * ab
        move_a, move_b = (bb * ga - ab * gb) / determinant, (aa * gb - ab * ga) / determinant
        damping = 1 / max(1.0, abs(move_a) / step[0], abs(move_b) / step[1]) / (1 if iteration < 6 else 2)
        theta[0] += damping * move_a
        theta[1] += damping * move_b
        scale *= math.exp(damping * min(max((gs - a_s * move_a - b_s * move_b) / ss, -2.0), 2.0))
        misfit = (misfit + 3) / max(weights, 3.0)
        if not blur and iteration and move_a * ga + move_b * gb < 0.3:
            break
        blur = blur / 6 if iteration < 2 else 0.0
    widen = max(misfit, 1.0) / (aa * bb - ab * ab)
    out[0], out[1], out[2], out[3], out[4] = theta[0], theta[1], bb * widen, -ab * widen, aa * widen
    out[5], out[6] = prior_cost(cost) + misfit_cost(work[0]), misfit


@njit(cache=True, fastmath=True)
def _coarse_costs(seen: Array, floor: float, amplitude: Array, cells: Array) -> Array:
    """How badly each cell's amplitudes match the report at their best scale."""
    beams = seen.shape[1]
    signal, reported = np.empty(beams, np.float32), np.empty(beams, np.float32)
    for j in range(beams):
        signal[j], reported[j] = math.sqrt(max(seen[0, j] ** 2 - floor, 0.0)), seen[2, j]
    costs = np.empty(len(cells))
    for c in range(len(cells)):
        row = amplitude[cells[c]]
        above = below = cost = np.float32(0)
        for j in range(beams):
            above += reported[j] * signal[j] * row[j]
            below += reported[j] * row[j] * row[j]
        scale = above / below
        for j in range(beams):
            residual = signal[j] - scale * row[j]
            cost += residual * residual * (np.float32(1) if residual < 0 else reported[j])
        costs[c] = cost
    return costs


@njit(cache=True)
def _fit(
    level: Array,
    ceiling: Array,
    guess: Array,
    gain: Array,
    origin: Array,
    step: Array,
    centres: Array,
    spread: Array,
    amplitude: Array,
    cells: Array,
    first: Array,
    floor: float,
    variance: float,
    relative: float,
    clutter: float,
) -> tuple[Array, Array]:
    links, beams = len(level), gain.shape[2]
    theta, covariance = np.full((links, 2), np.nan), np.full((links, 2, 2), np.nan)
    seen, work, modes, start = np.empty((3, beams)), np.empty((3, beams)), np.empty((_STARTS, 7)), np.empty(2)
    beside = np.empty(7)
    for n in range(links):
        best, peak, reported = 0, 0.0, 0
        for j in range(beams):
            known = not math.isnan(level[n, j])
            seen[0, j], seen[2, j] = math.sqrt(level[n, j] if known else ceiling[n]), known
            reported += known
            if known and level[n, j] > peak:
                best, peak = j, level[n, j]
        for j in range(beams):
            seen[1, j] = relative * seen[0, j] ** 2 + clutter**2 * peak + variance
        blur = _BLUR**2 * peak
        if reported >= _TRUSTED_BEAMS and not math.isnan(guess[n, 0]):
            # A beam looks much the same from both sides, so a track through its centre could come out mirrored.
            for k in range(3):
                for axis in range(2):
                    start[axis] = 2 * centres[best, axis] - guess[n, axis] if k == axis + 1 else guess[n, axis]
                _refine(start, seen, gain, origin, step, centres[best], spread, floor, blur * (k == 2), work, modes[k])
            if modes[:3, 5].min() < _TRUSTED_COST * reported:
                merge(modes[:3], theta[n], covariance[n])
                continue
        options = cells[first[best] : first[best + 1]]
        costs = _coarse_costs(seen, floor, amplitude, options) / (0.1**2 * peak + variance)
        spots = np.empty((len(options), 2))
        for c in range(len(options)):
            spots[c, 0] = origin[0] + options[c] // gain.shape[1] * step[0]
            spots[c, 1] = origin[1] + options[c] % gain.shape[1] * step[1]
            off = ((spots[c, 0] - centres[best, 0]) / spread[0]) ** 2 + (
                (spots[c, 1] - centres[best, 1]) / spread[1]
            ) ** 2
            costs[c] += 3 * off / (off + 12)
        found = 0
        while found < _STARTS and len(options) and costs.min() < np.inf:
            c = costs.argmin()
            start[0], start[1] = spots[c, 0], spots[c, 1]
            for other in range(len(options)):  # the next start has to be somewhere else
                if abs(spots[other, 0] - start[0]) < 2.5 * step[0] and abs(spots[other, 1] - start[1]) < 2.5 * step[1]:
                    costs[other] = np.inf
            _refine(start, seen, gain, origin, step, centres[best], spread, floor, blur, work, modes[found])
            found += 1
        if found and reported >= _TRUSTED_BEAMS:
            # The fit may have settled on the wrong side of a beam's null, which is nearer than any other start.
            leader = modes[modes[:found, 5].argmin()]
            for k in range(4):
                start[:] = leader[:2]
                start[k // 2] += (2 * (k % 2) - 1) * _ACROSS_A_NULL * step[k // 2]
                _refine(start, seen, gain, origin, step, centres[best], spread, floor, 0.0, work, beside)
                if beside[5] < leader[5] - 1:
                    leader[:] = beside
        if found:
            merge(modes[:found], theta[n], covariance[n])
        if reported < min(_TRUSTED_BEAMS, beams) and not math.isnan(theta[n, 0]):
            integrate(modes[:found], seen, gain, origin, step, centres[best], spread, floor, theta[n], covariance[n])
    return theta, covariance
