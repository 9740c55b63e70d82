"""Estimates set against the truth, once the run is over."""

import numpy as np

from channels.geometry import Array
from netsim.estimators.kalman import mahalanobis_2d
from netsim.messages import Estimates, Orientations
from netsim.storage.recorder import Recorder
from netsim.world.world import World

_FRESH_S = 1.0
_ENDING = 0.9
"""The share of a run after which it counts as ending."""
_ELLIPSE_95 = -2 * np.log(0.05)
_FAR_OUT = 6.0
"""In the estimate's own deviations."""


class PositionLog:
    """Every position estimate, and when it was made."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._rows = [np.empty((0, 10))]
        self.far_out = np.zeros(len(world.ues))
        """Once closed: the share of each UE's estimates that were far further out than they said."""

    def add(self, known_s: float, estimates: Estimates) -> None:
        spread = estimates.covariance[:, :2, :2].reshape(-1, 4)
        made = np.full(len(estimates), known_s)
        self._rows.append(np.column_stack([estimates.time_s, estimates.ue, made, estimates.position_m, spread]))

    def final(self) -> tuple[Array, Array, Array, Array]:
        """Time, UE, position [N, 3] and horizontal covariance [N, 2, 2] of the last word on each instant."""
        rows = np.concatenate(self._rows)
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        rows = rows[np.diff(rows[:, :2], axis=0, append=[[np.inf, np.inf]]).any(axis=1)]
        return rows[:, 0].copy(), rows[:, 1].astype(np.int64), rows[:, 3:6], rows[:, 6:].reshape(-1, 2, 2)

    def close(self, recorder: Recorder) -> None:
        world = self._world
        time_s, ue, position_m, covariance = self.final()
        miss = position_m - world.ues.fleet.poses(ue, time_s).position_m
        error_m, error_3d_m = np.linalg.norm(miss[:, :2], axis=1), np.linalg.norm(miss, axis=1)
        sigma_m = np.sqrt(covariance[:, 0, 0] + covariance[:, 1, 1])
        table = recorder.table("positions", "time_s ue x_m y_m z_m error_m error_3d_m sigma_m", ue=world.ues.names)
        table.add(time_s, ue, *position_m.T, error_m, error_3d_m, sigma_m)
        if world.scenario.positioning.method != "none":
            recorder.metrics["position_availability"] = self._availability()
        if (counted := time_s >= world.scenario.warmup_s).any():
            misfit, ues = mahalanobis_2d(miss[:, :2], covariance + 1e-12 * np.eye(2)), len(world.ues)
            self.far_out = np.bincount(ue, counted & (misfit > _FAR_OUT**2), ues) / np.bincount(ue, counted, ues).clip(
                1
            )
            recorder.metrics |= {
                "position_p50_m": np.percentile(error_m[counted], 50),
                "position_p90_m": np.percentile(error_m[counted], 90),
                "position_p99_m": np.percentile(error_m[counted], 99),
                "position_rmse_m": np.sqrt(np.mean(error_m[counted] ** 2)),
                "position_3d_p90_m": np.percentile(error_3d_m[counted], 90),
                "position_coverage": np.mean(misfit[counted] < _ELLIPSE_95),
            }

    def _availability(self) -> float | None:
        """The share of the UEs' time in which the network held an estimate under a second old."""
        scenario, fleet = self._world.scenario, self._world.ues.fleet
        start_s, end_s = np.clip([fleet.start_s, fleet.end_s], scenario.warmup_s, scenario.duration_s)
        rows = np.concatenate(self._rows)
        rows = rows[np.lexsort((rows[:, 2], rows[:, 1]))]
        ue = rows[:, 1].astype(np.int64)
        # Each UE gets a stretch of one time axis, so that one running maximum joins all their intervals.
        begins, ends = np.clip([rows[:, 2], rows[:, 0] + _FRESH_S], start_s[ue], end_s[ue]) + ue * scenario.duration_s
        covered_s = np.append(0, np.maximum.accumulate(ends))[:-1]
        total_s = (end_s - start_s).sum()
        return min(np.maximum(ends - np.maximum(begins, covered_s), 0).sum() / total_s, 1.0) if total_s else None


class OrientationLog:
    """Each gNB's true orientation error beside what was estimated and what its beams used."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._rows = [np.empty((0, 8))]
        self.out_deg = np.full(len(world.gnbs), np.nan)
        """Once closed: the most by which each gNB's estimate is out, or says that it may be, as the run ends."""

    def add(self, estimates: Orientations, applied: Array) -> None:
        self._rows.append(np.column_stack([estimates.time_s, estimates.gnb, estimates.error, estimates.sigma, applied]))

    def close(self, recorder: Recorder) -> None:
        world, scenario = self._world, self._world.scenario
        rows = np.concatenate(self._rows)
        if not len(rows):  # nothing was estimated, but there is still the truth to show
            grid = np.meshgrid(np.arange(0, scenario.duration_s, 0.1), np.arange(len(world.gnbs)), indexing="ij")
            rows = np.column_stack(
                [*(axis.ravel() for axis in grid), np.tile([*[np.nan] * 4, 0, 0], (grid[0].size, 1))]
            )
        time_s, gnb = rows[:, 0], rows[:, 1].astype(np.int64)
        true = world.masts.error(gnb, time_s)
        rows[:, 6:] = world.correction(gnb, time_s, rows[:, 6:])
        names = [
            f"{angle}_{what}_deg"
            for what in ("error", "estimate", "sigma", "applied")
            for angle in ("bearing", "downtilt")
        ]
        table = recorder.table("orientations", " ".join(["time_s gnb", *names]), gnb=world.gnbs.names)
        table.add(time_s, gnb, *np.degrees(true.T), *np.degrees(rows[:, 2:].T))
        late = time_s >= _ENDING * time_s.max()
        squares = np.hstack([rows[:, 2:4] - true, rows[:, 4:6]])[late] ** 2
        own = np.eye(len(world.gnbs))[gnb[late]].T
        self.out_deg = np.degrees(np.sqrt((own @ squares).max(axis=1) / own.sum(axis=1).clip(1)))
        miss = (rows[:, 2:4] - true)[time_s >= scenario.warmup_s]
        if miss.size and not np.isnan(miss).any():
            recorder.metrics["orientation_rmse_deg"] = np.degrees(np.sqrt(np.mean(miss**2)))
        if (left := (rows[:, 6:] - true)[time_s >= scenario.warmup_s]).size:
            recorder.metrics["misalignment_rmse_deg"] = np.degrees(np.sqrt(np.mean(left**2)))
