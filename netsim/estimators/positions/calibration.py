"""Rival hypotheses for the gNBs' orientations: robust fits to past frames, each frame with a position of its own."""

from dataclasses import dataclass

import numpy as np

from channels.geometry import Array
from netsim.estimators.positions.error_sizes import LASTING_BEAMWIDTHS, ErrorSizes
from netsim.estimators.positions.explanations import TAILS, explain
from netsim.estimators.positions.hypotheses import unplaced
from netsim.estimators.positions.motion import FilterSettings
from netsim.estimators.positions.sightings import SIGHTING, Caster, linearise

_FRAMES, _SPACING_S, _LATELY_S = 64, 0.45, 1.5
"""How many frames are kept, how close one UE's may be, and for how long they count as recent."""
_STARTS = 6
"""Of a search with every frame kept. One with fewer frames has more."""
_WAITS, _WELL = ((0.4, 8.0), (2.0, 30.0)), 0.7
"""The wait for a search, as a share of the time so far and at most: as a rule, and with so many links explained."""
_MARGIN, _KNOCK = 2.0, 8.0
"""The log odds by which other orientations have to win, for each gNB, and those by which a knock has to."""
_NARROWING = (1.5, 0.8, 0.4, 0.18, 0.07, 0.02, 0.0)
"""How uncertain a start's open angles are taken to be at each step, as a share of the prior's deviation."""


@dataclass(frozen=True)
class Frames:
    """N past frames: sightings [N, K] with their whole variance, the UEs' heights [N, 3], and weights [N]."""

    seen: Array
    height: Array
    weight: Array
    cast: Caster

    def explained(self, error: Array, doubt: Array) -> tuple[Array, Array]:
        """The rays [S·N, K, C], and each frame's best explanation, under S sets of errors and variances [S, G, 2]."""
        seen, gnb = np.broadcast_to(self.seen, (len(error), *self.seen.shape)), self.seen["gnb"]
        rays = self.cast(seen, error[:, gnb], doubt[:, gnb])
        rays, parents = rays.reshape(-1, *rays.shape[2:]), unplaced(np.tile(self.height, (len(error), 1)))
        return rays, explain(rays, parents, 1)[:, 0, 0]

    def evidence(self, error: Array) -> Array:
        """The weighted log evidence [S, N] of each frame for errors [S, G, 2]."""
        return self.weight * self.explained(error, 0 * error)[1]["evidence"].reshape(len(error), -1)

    def normal_equations(self, error: Array, doubt: Array) -> tuple[Array, Array]:
        """The information [S, 2G, 2G] and score [S, 2G] of the errors, with the frames' positions eliminated."""
        (starts, gnbs, _), links, (rays, found) = error.shape, self.seen.shape[1], self.explained(error, doubt)
        row = np.flatnonzero((found["route"] >= 0).sum(axis=1) > 1)
        route, position_m = found["route"][row, :links], found["state"][row, None, :3]
        (start, frame), ray = np.divmod(row, len(self.seen)), rays[row[:, None], np.arange(links), route]
        residual, by_position, by_errors = linearise(ray, position_m, self.seen["gnb"][frame], gnbs)
        robust = (route >= 0) * np.minimum((TAILS + 2) / (TAILS + (residual**2 / ray["variance"]).sum(axis=2)), 1)
        height_m, height_variance = self.height[frame, :2].T[..., None, None]
        residual += by_position[..., 2] * (position_m[..., 2:] - height_m)  # from the height's prior mean
        rows = np.concatenate([by_position, residual[..., None], by_errors], axis=3)
        rows *= (robust[..., None] / np.sqrt(ray["variance"]))[..., None]
        rows = rows.reshape(len(row), 2 * links, 4 + 2 * gnbs)
        normal = rows.mT @ rows
        placing = normal[:, :3, :3] + np.diag([1e-4, 1e-4, 0]) + np.diag([0, 0, 1]) / height_variance
        reduced = normal[:, 3:, 3:] - normal[:, 3:, :3] @ np.linalg.solve(placing, normal[:, :3, 3:])
        total = np.tensordot((start == np.arange(starts)[:, None]) * self.weight[frame], reduced, 1)
        return total[:, 1:, 1:], total[:, 1:, 0]

    def fit(self, starts: Array, opened: Array, prior: Array, precision: Array) -> tuple[Array, Array]:
        """The errors and their covariances that `starts` [S, G, 2], each out by `opened` [S, G], lead to."""
        error = starts.copy()
        for share in _NARROWING:
            information, score = self.normal_equations(error, (share * opened)[..., None].repeat(2, axis=2) ** 2)
            score += (prior - error).reshape(len(error), -1) @ precision
            error += np.linalg.solve(information + precision, score[..., None]).reshape(error.shape)
        return error, np.linalg.inv(information + precision)


class Calibration:
    """Keeps some frames, and from time to time looks for orientations that explain them better than the filter's."""

    def __init__(self, settings: FilterSettings, sizes: ErrorSizes) -> None:
        self._settings, self._sizes, self._rng = settings, sizes, np.random.default_rng(0)
        self._past = np.empty(0, [("ue", "i8"), ("time_s", "f8"), ("seen", SIGHTING, settings.links)])
        self._kept_s = np.full(len(settings.height_m), -np.inf)
        self._began_s, self._searched_s, self._watch_s = np.inf, -np.inf, -np.inf
        self._calm_s = np.full(len(settings.beamwidth), -np.inf)

    def keep(self, time_s: float, ue: Array, seen: Array) -> None:
        """Offer frames [n, K]. When there are too many, the older ones are thinned."""
        due = (time_s >= self._kept_s[ue] + _SPACING_S) & (np.isfinite(seen["time_s"]).sum(axis=1) > 1)
        if due.any():
            new = np.empty(due.sum(), self._past.dtype)
            new["ue"], new["time_s"], new["seen"], self._kept_s[ue[due]] = ue[due], time_s, seen[due], time_s
            past = np.concatenate([self._past, new])
            worth = self._rng.random(len(past)) * (1 + 10 * (past["time_s"] > time_s - _LATELY_S))
            self._past, self._began_s = past[np.sort(np.argsort(-worth)[:_FRAMES])], min(self._began_s, time_s)

    def better(self, time_s: float, error: Array, explained: float) -> tuple[Array, Array] | None:
        """Errors [G, 2] and their covariance, if some explain the past clearly better than `error`."""
        share, most_s = _WAITS[bool(explained >= _WELL)]
        if not len(self._past) or time_s - self._searched_s < min(share * (self._searched_s - self._began_s), most_s):
            return None
        self._searched_s = time_s if time_s > self._began_s else time_s + _SPACING_S
        gnbs, sigma, frames = len(error), self._settings.orientation_sigma, self._frames(self._past, time_s)
        # The starts: where the filter is, the nominal orientations, and the filter's with some masts open again.
        count = min(_STARTS * _FRAMES // len(self._past), 32)
        opened = np.vstack([np.zeros(gnbs), np.ones(gnbs), self._rng.random((count - 2, gnbs)) < 0.7])
        starts = np.where(opened[..., None], self._rng.normal(0, sigma, (count, gnbs, 2)), error)
        starts[1] = 0
        found, covariance = frames.fit(starts, sigma * np.maximum(opened, 0.1), 0 * error, np.eye(2 * gnbs) / sigma**2)
        rivals = np.concatenate([found, error[None]])
        posterior = frames.evidence(rivals).sum(axis=1) - (rivals**2).sum(axis=(1, 2)) / sigma**2 / 2
        best = posterior[:-1].argmax()
        return (found[best], covariance[best]) if posterior[best] - posterior[-1] > _MARGIN * gnbs else None

    def knocked(self, time_s: float, error: Array, covariance: Array, stray: Array) -> tuple[Array, Array] | None:
        """The same if one mast has lately turned. `stray` [G] is the number of UEs for which each gNB seems stray."""
        self._calm_s[stray < 2], recent = time_s, self._past["time_s"] > time_s - _LATELY_S
        stray = stray * (time_s - self._calm_s < 2 * _LATELY_S)
        if time_s < self._watch_s or stray.max() < 2 or not recent.any():
            return None
        self._watch_s, gnb = time_s + _LATELY_S / 2, int(np.argmax(stray + self._rng.random(len(stray))))
        opened = self._settings.orientation_sigma * (np.arange(len(error)) == gnb)
        frames = self._frames(self._past[recent], time_s)
        precision = np.linalg.inv(covariance + np.diag(opened.repeat(2) ** 2))
        found, covariance = frames.fit(error[None], opened[None], error, precision)
        after, before = frames.evidence(np.stack([found[0], error]))
        by_ue = np.bincount(self._past["ue"][recent], after - before)
        if by_ue.sum() - by_ue.max() < _KNOCK:  # one UE's reflection could pass for a knock
            return None
        seen = self._past["seen"]
        seen["time_s"][(seen["gnb"] == gnb) & (seen["time_s"] < time_s - _LATELY_S / 2)] = -np.inf
        return found[0], covariance[0]

    def _frames(self, past: Array, time_s: float) -> Frames:
        """Past frames as pointers to the offsets of now, each weighed down by the others of its UE that repeat it."""
        settings, sizes, then_s = self._settings, self._sizes, past["time_s"][:, None]
        seen, age_s, gnb = sizes.widened(past["seen"], then_s), time_s - then_s[..., None], past["seen"]["gnb"]
        seen["variance"] += sizes.sway[gnb] + age_s**2 * sizes.drift[gnb] + age_s * settings.orientation_walk**2
        apart = (np.abs(seen["angles"][:, None] - seen["angles"]) / settings.beamwidth[gnb]).sum(axis=3)
        heard = np.isfinite(seen["time_s"])
        alike = (np.exp(-apart / LASTING_BEAMWIDTHS) * heard).sum(axis=2) / heard.sum(axis=1).clip(1)
        repeats = ((past["ue"][:, None] == past["ue"]) * alike).sum(axis=1)
        return Frames(seen, settings.height_prior[past["ue"]], repeats.clip(1) ** -0.5, settings.cast)
