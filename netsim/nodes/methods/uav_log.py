"""The tables and metrics of UAVs' state messages, and of the tracks that UEs make of them."""

import warnings
from collections.abc import Iterator

import numpy as np

from channels.errors import AssumptionWarning
from channels.geometry import Array, wrap
from netsim.estimators.kalman import mahalanobis_2d
from netsim.logs.scoring import PositionLog
from netsim.messages import StateMessages
from netsim.storage.recorder import Recorder
from netsim.world.world import World
from scenarios.schema.scenario import Scenario

_FATES = ("unheard", "lost", "refused", "used")
_TRACKING_STEP_S = 0.1
_MOST_REFUSED = 0.1
_FAR_SIGMAS, _MOST_FAR = 4, 0.1
"""An honest filter is this far out for 0.03% of its estimates. One run's errors are too alike for a closer test."""


class MessageLog:
    """Every message as it is sent, and the UE's state once it has arrived."""

    def __init__(self, world: World, recorder: Recorder) -> None:
        self._world, self._recorder = world, recorder
        self._sent, self._received = [np.empty((0, 6))], [np.empty((0, 9))]
        self._refused = [np.empty(0, np.int64)]

    def sent(self, messages: StateMessages, interval_s: Array, heard: Array) -> None:
        """`interval_s` is the time since the link's last message, and NaN for its first."""
        link = messages.time_s, messages.ue, messages.gnb
        self._sent.append(np.column_stack([*link, interval_s, messages.snr_db, heard]))

    def received(self, now_s: float, number: Array, used: Array, asked_s: Array, state_s: Array, state: Array) -> None:
        """`state` [N, 4] is the UE's position and velocity at `state_s`."""
        known_s = np.full(len(number), now_s)
        self._received.append(np.column_stack([number, used, asked_s, known_s, state_s, state]))

    def refused(self, number: Array) -> None:
        """Messages that arrived, but could not start a track."""
        self._refused.append(number)

    def close(self) -> None:
        world, recorder, received = self._world, self._recorder, np.concatenate(self._received)
        time_s, ue, gnb, interval_s, snr_db, fate = np.concatenate(self._sent).T
        number, ue = received[:, 0].astype(np.int64), ue.astype(np.int64)
        fate[np.concatenate(self._refused)] = _FATES.index("refused")
        fate[number] = _FATES.index("refused") + received[:, 1]
        asked_s, heading, miss = np.full((3, len(time_s)), np.nan)
        asked_s[number], heading[number] = received[:, 2], _heading(received[:, 5:])
        miss[number] = wrap(heading[number] - world.ues.fleet.poses(ue[number], received[:, 4].copy()).heading)
        table = recorder.table(
            "messages",
            "time_s ue gnb interval_ms snr_db fate requested_ms heading_deg heading_error_deg",
            ue=world.ues.names,
            gnb=world.gnbs.names,
            fate=_FATES,
        )
        table.add(time_s, ue, gnb, 1e3 * interval_s, snr_db, fate, 1e3 * asked_s, *np.degrees([heading, miss]))
        counted = time_s >= world.scenario.warmup_s
        recorder.metrics["messages"] = int(counted.sum())
        if len(arrived := fate[counted & (fate >= _FATES.index("refused"))]):
            recorder.metrics["refused_share"] = (arrived == _FATES.index("refused")).mean()
        if len(gaps_s := interval_s[counted & ~np.isnan(interval_s)]):
            recorder.metrics["message_interval_ms"] = round(1e3 * gaps_s.mean(), 6)
        if len(misses := miss[counted & ~np.isnan(miss)]):
            recorder.metrics["heading_rmse_deg"] = np.degrees(np.sqrt(np.mean(misses**2)))
        self._score_tracks(ue[number], received[:, 3], received[:, 4], received[:, 5:])

    def warn(self, positions: PositionLog) -> None:
        """Say if the errors tell of the filter's tuning rather than of the messages. Call it after `close`."""
        scenario = self._world.scenario
        time_s, ue, position_m, covariance = positions.final()
        miss = (position_m - self._world.ues.fleet.poses(ue, time_s).position_m)[:, :2]
        far = mahalanobis_2d(miss, covariance)[time_s >= scenario.warmup_s] > _FAR_SIGMAS**2
        faults = []
        if (self._recorder.metrics.get("refused_share") or 0) > _MOST_REFUSED:
            faults.append(f"refused over {_MOST_REFUSED:.0%} of the messages (refused_share)")
        if far.sum() > _MOST_FAR * len(far):
            faults.append(f"is too sure of itself, with over {_MOST_FAR:.0%} of its estimates {_FAR_SIGMAS} σ out")
        if faults:
            message = f"The UEs' filter {', and '.join(faults)}. {' '.join(_remedies(scenario))}"
            warnings.warn(message.rstrip(), AssumptionWarning, stacklevel=2)

    def _score_tracks(self, ue: Array, known_s: Array, state_s: Array, state: Array) -> None:
        """Each UE's newest estimate, carried forward, at even times: these favour no pattern of messages."""
        world, fleet = self._world, self._world.ues.fleet
        table = self._recorder.table("tracking", "time_s ue error_m heading_error_deg", ue=world.ues.names)
        grid_s = np.arange(_TRACKING_STEP_S / 2, world.scenario.duration_s, _TRACKING_STEP_S)
        order, squares, count = np.argsort(ue, kind="stable"), 0.0, 0
        users, first = np.unique(ue[order], return_index=True)
        for user, rows in zip(users, np.split(order, first)[1:], strict=True):
            time_s = grid_s[(grid_s >= known_s[rows[0]]) & (grid_s <= fleet.end_s[user])]
            held = rows[np.searchsorted(known_s[rows], time_s, side="right") - 1]
            truth = fleet.poses(np.full(len(time_s), user), time_s)
            position_m = state[held, :2] + state[held, 2:] * (time_s - state_s[held])[:, None]
            error_m = np.linalg.norm(position_m - truth.position_m[:, :2], axis=1)
            table.add(time_s, user, error_m, np.degrees(wrap(_heading(state[held]) - truth.heading)))
            counted = error_m[time_s >= world.scenario.warmup_s]
            squares, count = squares + counted @ counted, count + len(counted)
        if count:
            self._recorder.metrics["tracking_rmse_m"] = np.sqrt(squares / count)


def _remedies(scenario: Scenario) -> Iterator[str]:
    masts = scenario.orientation
    if scenario.uav.acceleration_m_per_s2 != "auto":
        yield 'If they turn or stop it has lost them, whatever the interval: set uav.acceleration_m_per_s2 = "auto".'
    if scenario.estimates_attitude and masts.moves:
        yield "The UAV's attitude may move faster than orientation.walk_deg_per_sqrt_s allows."
    elif not scenario.estimates_attitude and masts.compensation != "oracle" and (masts.error_deg or masts.moves):
        yield "It takes the UAV's attitude to be right: see uav.estimate_attitude and orientation.compensation."
    if scenario.channel.model != "free-space" or scenario.uav.acceleration_m_per_s2 == "auto":
        yield "messages.csv and positions.csv show when; it cannot follow reflections or the most abrupt moves."


def _heading(state: Array) -> Array:
    """The direction of travel [N]; NaN after a track's first message, which says nothing of the velocity."""
    return np.where(state[:, 2:].any(axis=1), np.arctan2(state[:, 3], state[:, 2]), np.nan)
