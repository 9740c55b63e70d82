"""Stage 2: every UE's position and every gNB's orientation error. docs/models/positioning.md has the equations."""

from functools import partial

import numpy as np

from channels.geometry import Array
from netsim.estimators import kalman
from netsim.estimators.positions import hypotheses
from netsim.estimators.positions.beliefs import Belief
from netsim.estimators.positions.calibration import Calibration
from netsim.estimators.positions.error_sizes import ErrorSizes
from netsim.estimators.positions.explanations import TAILS
from netsim.estimators.positions.motion import FilterSettings, mast_step, turning, ue_step
from netsim.estimators.positions.sightings import SIGHTING, linearise, remember

_NEAR_M = 2.0
"""A UE is linearised at its prediction, which is free of the new noise, unless its leader has moved further."""
_MODES = 8
"""How many errors that are common to the UEs the factored form keeps."""
_CONTRARY = 4.0
"""A sighting with over this many times the usual squared surprise loses its weight. While the masts are in doubt,
only the other sightings can show that a reflection is half a degree out."""
_GROUND_M = 0.1
"""The deviation of a known height over ground that is not level."""


class NetworkFilter:
    """An EKF that is fed the likeliest of several explanations of each UE's sightings."""

    def __init__(self, settings: FilterSettings) -> None:
        self._settings, self.time_s, ues, gnbs = settings, -np.inf, len(settings.height_m), len(settings.beamwidth)
        self._latest = latest = np.zeros((ues, settings.links), SIGHTING)
        latest["gnb"], latest["time_s"], latest["variance"] = np.arange(settings.links), -np.inf, 1
        latest["unmixing"], self._bounces = np.eye(2), np.full(latest.shape, -1)
        self.sizes = ErrorSizes(settings.beamwidth, *latest.shape, calibrates=settings.orientation_sigma > 0)
        self.rivals, self._calibration = hypotheses.empty(settings.height_prior), Calibration(settings, self.sizes)
        self._start(np.zeros((gnbs, 2)), (settings.orientation_sigma**2 + 1e-14) * np.eye(2 * gnbs))

    def update(self, ue: Array, sightings: Array) -> Array:
        """Take in sightings [N] of one instant, which may be past, and return those of their UEs that are located."""
        before, fresh = self._latest.copy(), remember(self._latest, ue, sightings)
        step_s = self._predict(float(sightings["time_s"].max()), before)
        self._latest["time_s"][self._latest["time_s"] < self.time_s - self._settings.memory_s] = -np.inf
        if len(ue := np.flatnonzero(fresh.any(axis=1))):
            self._calibrate(ue)
            ray, used = self._weigh(ue, fresh[ue])
            if (led := used.any(axis=1)).any():
                self._correct(ue[led], ray[led], used[led], step_s)
        return ue[self.rivals["weight"][ue, 0] > -np.inf]

    def estimates(self, ue: Array) -> tuple[Array, Array, Array]:
        """Positions and velocities [n, 3], and the positions' covariances with the doubt that rivals leave."""
        rivals = self.rivals[ue]
        return rivals["state"][:, 0, :3], rivals["state"][:, 0, 3:], hypotheses.spread(rivals)

    def orientations(self) -> tuple[Array, Array]:
        """Each gNB's error [G, 2], offset and sway together, and its variance."""
        offset, sway, _ = self.belief.shared.reshape(3, -1, 2)
        roots = self.belief.root.reshape(3, *offset.shape, -1)
        return offset + sway, ((roots[0] + roots[1]) ** 2).sum(axis=2)

    def indirect(self, ue: Array) -> Array:
        """The gNBs [n, G] that were lately heard, but not by the direct path."""
        out, heard = np.zeros((len(ue), len(self._settings.beamwidth)), bool), self._latest["time_s"][ue] > -np.inf
        out[np.arange(len(ue))[:, None], self._latest["gnb"][ue]] = heard & (self._bounces[ue] != 0)
        return out

    def _start(self, error: Array, covariance: Array) -> None:
        """Begin again from these offsets [G, 2]."""
        ues, size = len(self._latest), 6 + 2 * self._settings.links
        self.sizes.forget()
        hypotheses.demote(self.rivals)
        whole = np.diag(np.append(0 * error, self._movements()))
        whole[: error.size, : error.size] = covariance
        modes = ues * size if self._settings.joint else _MODES
        self.belief = Belief.start(ues, size, modes, np.append(error, [0 * error] * 2), whole)

    def _movements(self) -> Array:
        """The variances [2, G, 2] of the masts' sway and drift. Masts that are taken to stand true have neither."""
        return np.array([self.sizes.sway, self.sizes.drift]) * bool(self._settings.orientation_sigma) + 1e-14

    def _predict(self, time_s: float, before: Array) -> float:
        """Move on to a time, if it lies ahead, from the frames that came before it, and return the step."""
        step_s, self.time_s, settings = time_s - self.time_s, max(self.time_s, time_s), self._settings
        if not 0 < step_s < np.inf:
            return 0.0
        turns = turning(before, self._latest, step_s)
        transition, noise = ue_step(settings, self.belief.states, self._latest, turns, step_s)
        masts = mast_step(settings.orientation_walk, self._movements(), step_s)
        self.belief = self.belief.predicted(transition, noise, *masts)
        hypotheses.predict(self.rivals, transition[0, :6, :6], noise[:, :6, :6], turns, step_s)
        return step_s

    def _calibrate(self, ue: Array) -> None:
        """Begin again if other orientations explain the past better, or a mast that most UEs find stray was knocked."""
        if not self._settings.orientation_sigma:
            return
        self._calibration.keep(self.time_s, ue, self._latest[ue])
        offset, heard = self.belief.shared.reshape(3, -1, 2)[0], self._latest["time_s"] > -np.inf
        gnb, root = self._latest["gnb"][heard], self.belief.root[: offset.size]
        stray = np.bincount(gnb, self._bounces[heard] < 0, len(offset))
        found = self._calibration.better(self.time_s, offset, 1 - stray.sum() / max(len(gnb), 1))
        stray *= stray > 0.6 * np.bincount(gnb, minlength=len(offset))
        if found := found or self._calibration.knocked(self.time_s, offset, root @ root.T, stray):
            self._start(*found)

    def _weigh(self, ue: Array, fresh: Array) -> tuple[Array, Array]:
        """The ray [n, K] that each UE's likeliest hypothesis gives its sightings, and which are to be used."""
        settings, rivals, seen = self._settings, self.rivals[ue], self._latest[ue]
        error, doubt = (part[seen["gnb"]] for part in self.orientations())
        speed = np.sqrt((rivals["state"][:, :1, 3:5] ** 2).sum(axis=2) + rivals["covariance"][:, :1, 3, 3].clip(0, 9))
        rays = settings.cast(self.sizes.widened(seen, self.time_s, speed), error, doubt)
        news_s = (fresh * np.minimum(seen["gap_s"], settings.memory_s)).sum(axis=1)
        news_s /= (seen["time_s"] > -np.inf).sum(axis=1).clip(1)
        rivals = hypotheses.weigh(rivals, rays, settings.height_prior[ue], news_s)

        leader = rivals[:, 0]
        if (new := (leader["weight"] > -np.inf) & ~leader["leading"]).any():
            # The filter forgets the old leader. The new one is widened, since it has had this frame already.
            widen = np.where(np.column_stack([np.ones((len(ue), 2)), settings.climb[ue], np.zeros((len(ue), 3))]), 5, 1)
            covariance = leader["covariance"] * widen[:, None] * widen[..., None]
            self.belief = self.belief.restarted(ue[new], leader["state"][new], covariance[new])
        rivals["leading"], route = np.arange(rivals.shape[1]) == 0, leader["route"][:, : settings.links]
        ray = rays[np.arange(len(ue))[:, None], np.arange(settings.links), route]
        self.rivals[ue], self._bounces[ue] = rivals, np.where(route < 0, -1, ray["bounces"])
        return ray, (route >= 0) & (fresh | new[:, None])

    def _correct(self, ue: Array, ray: Array, used: Array, step_s: float) -> None:
        """One EKF update with the leaders' rays. The leaders then take its result."""
        seen, states, sizes, links = self._latest[ue], self.belief.states[ue], self.sizes, used.shape[1]
        gnb, velocity = seen["gnb"], states[:, None, 3:6]
        moved_m = self.rivals["state"][ue, :1, :3] - states[:, None, :3]
        shift_m = moved_m * (np.linalg.norm(moved_m, axis=2, keepdims=True) > _NEAR_M)
        lag_s = np.where(used, self.time_s - seen["time_s"], 0)[..., None]
        point_m = states[:, None, :3] + shift_m - lag_s * velocity
        residual, by_position, by_errors = linearise(ray, point_m, gnb, len(sizes.sway))
        by_lasting = np.sqrt(sizes.lasting[gnb])[..., None] * np.eye(2 * links).reshape(links, 2, -1)
        by_state = np.concatenate([by_position, -lag_s[..., None] * by_position, by_lasting], axis=3)
        by_shared = np.concatenate([by_errors, by_errors, 0 * by_errors], axis=3)
        innovation = residual + kalman.apply(by_position, shift_m)
        residual = innovation - kalman.apply(by_position, moved_m)
        innovation -= kalman.apply(by_lasting, states[:, None, 6:])

        outlying = np.maximum((TAILS + (residual**2 / ray["variance"]).sum(axis=2)) / (TAILS + 2), 1)
        distrust = outlying**2 / hypotheses.chances(self.rivals["weight"][ue])[:, :1]
        stated, turn_rate = seen["variance"] + ray["blur"][..., None], np.abs(kalman.apply(by_position, velocity))
        white = partial(sizes.white, seen, stated, turn_rate)

        by_state, by_shared = (part * used[..., None, None] for part in (by_state, by_shared))
        update = partial(self.belief.updated, ue, innovation * used[..., None], by_state, by_shared)
        self.belief, by_link, by_mast = update(white(distrust))
        surprise = (by_link**2).sum(axis=2)
        if (contrary := np.maximum(surprise / max(np.median(surprise[used]), 1) / _CONTRARY, 1) ** 4).max() > 2:
            self.belief, by_link, _ = update(white(distrust * contrary))
        row, link = np.nonzero(used)
        sizes.learn(step_s, (ue[row], link), gnb[used], by_link[used], by_mast.reshape(3, -1, 2)[0])
        self._keep_to_ground(ue[~np.isnan(self._settings.height_m[ue])])
        self.rivals["state"][ue, 0] = self.belief.states[ue, :6]
        self.rivals["covariance"][ue, 0] = self.belief.marginal(ue)[:, :6, :6]

    def _keep_to_ground(self, ue: Array) -> None:
        """Where the ground is not level, a known height over it is one more measurement."""
        terrain, states = self._settings.terrain, self.belief.states[ue]
        if len(ue) and terrain.range_m[0] < terrain.range_m[1]:
            here, east, north = terrain.height_m(states[:, :2] + np.eye(3, 2, -1)[:, None])
            by_state, by_shared = np.zeros(states[:, None].shape), np.zeros((len(ue), 1, len(self.belief.shared)))
            by_state[:, 0, 0], by_state[:, 0, 1], by_state[:, 0, 2] = here - east, here - north, 1
            below_m = (here + self._settings.height_m[ue] - states[:, 2])[:, None]
            self.belief = self.belief.updated(ue, below_m, by_state, by_shared, 0 * below_m + _GROUND_M**2)[0]
