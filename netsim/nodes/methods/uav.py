"""UAV base stations send state messages, and UEs locate themselves on them and ask for the next interval."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import simpy

from channels.geometry import Array
from netsim.estimators.heights import KnownHeights
from netsim.estimators.uav.attitude import AttitudeFilter
from netsim.estimators.uav.cosines import Cosines
from netsim.estimators.uav.sightings import Heard, Sightings
from netsim.estimators.uav.tracker import UavTracker
from netsim.link.steering import HeadingSensor
from netsim.messages import Orientations, StateMessages
from netsim.nodes.clock import now_s, ns, until
from netsim.nodes.methods.uav_log import MessageLog
from netsim.nodes.network import Network
from netsim.nodes.ports import Port, Process
from netsim.nr.frame import symbol_s
from netsim.policies.aerial import Requests
from netsim.policies.budget import Auction, Budget
from netsim.policies.intervals import Situation, request
from netsim.world.uav_pilots import PilotMeter


@dataclass(frozen=True)
class _Messages(StateMessages):
    attitude: Array
    """The UAV's estimate [N, 2] of its errors in bearing and downtilt."""
    attitude_covariance: Array


def install(network: Network) -> None:
    world = network.world
    uavs = np.flatnonzero([entry.kind == "uav" for entry in world.gnbs.entries])
    read_heading = HeadingSensor(world).read if network.scenario.uav.noise == "snr" else None
    meter, log = PilotMeter(network.air, uavs, read_heading), MessageLog(world, network.recorder)
    messages, requests = Port(network.env), Port(network.env)
    network.start(_Uavs(network, uavs, meter, log, messages).run(requests.listen()))
    network.start(_Ues(network, uavs, log, requests).run(messages.listen()))
    network.start(network.backhaul("estimate", network.estimates, to_server=False).relay(requests.listen()))
    network.at_end += [log.close, partial(log.warn, network.positions)]


class _Uavs:
    """Each UAV keeps an interval for each UE, until a newer request arrives."""

    def __init__(self, network: Network, uavs: Array, meter: PilotMeter, log: MessageLog, port: Port) -> None:
        self._network, self._uavs, self._meter, self._log = network, uavs, meter, log
        self._config, world = network.scenario.uav, network.world
        self._downlink = network.feedback("state", port, uplink=False)
        self._step_ns = ns(self._config.interval_step_ms / 1e3)
        self._airtime_s = self._config.message_symbols * symbol_s(network.scenario.radio.subcarrier_spacing_khz)
        ues, gnbs, self._never_ns = world.ues.fleet, world.gnbs.fleet, ns(world.scenario.duration_s) + 1
        start_s = np.clip(np.maximum.outer(ues.start_s, gnbs.start_s[uavs]), 0, world.scenario.duration_s)
        self._end_s = np.minimum.outer(ues.end_s, gnbs.end_s[uavs])
        self._due_ns = self._next_step(np.ceil(start_s * 1e9).astype(np.int64))
        self._interval_ns = np.full(start_s.shape, ns(self._config.interval_ms / 1e3))
        self._sent_ns, self._asked_s = np.full(start_s.shape, -1), np.full(start_s.shape, -np.inf)
        self._count = 0
        self._attitudes = [AttitudeFilter(network.knowledge.orientation) for _ in uavs]
        self._auctions: list[Auction] = []
        if self._config.interval_policy == "budget":
            stays = zip(start_s.T, self._end_s.T, strict=True)
            self._auctions = [Auction(self._config, self._airtime_s, *stay) for stay in stays]
            self._interval_ns[:] = [ns(auction.first_s) for auction in self._auctions]

    def run(self, inbox: simpy.Store) -> Process:
        """A request that arrives at the very instant of a message is too late for it. A batch is for one UAV."""
        env, arrival = self._network.env, inbox.get()
        while True:
            yield arrival | until(env, int(self._due_ns.min()))
            self._send()
            if arrival.triggered:
                requests: Requests = arrival.value  # type: ignore[assignment]
                self._obey(requests)
                if self._network.scenario.estimates_attitude:
                    self._calibrate(requests)
                arrival = inbox.get()

    def _send(self) -> None:
        env = self._network.env
        due = self._due_ns <= env.now
        if not due.any():
            return
        self._due_ns[due] = self._never_ns
        link = ue, uav = np.nonzero(due & (now_s(env) <= self._end_s))
        if not len(ue):
            return
        number, self._count = self._count + np.arange(len(ue)), self._count + len(ue)
        messages = self._meter.measure(number, np.full(len(ue), now_s(env)), ue.copy(), self._uavs[uav])
        heard = messages.snr_db >= self._config.detection_snr_db
        waited_s = np.where(self._sent_ns[link] < 0, np.nan, (env.now - self._sent_ns[link]) / 1e9)
        self._log.sent(messages, waited_s, heard)
        self._sent_ns[link], self._due_ns[link] = env.now, env.now + self._interval_ns[link]
        self._network.service.book(now_s(env), ue, self._airtime_s, self._uavs[uav])
        for index, auction in enumerate(self._auctions):
            auction.spend(now_s(env), (uav == index).sum())
        attitude = np.array([own.mean for own in self._attitudes])[uav]
        covariance = np.array([own.covariance(now_s(env)) for own in self._attitudes])[uav]
        self._downlink.send(_Messages(**vars(messages), attitude=attitude, attitude_covariance=covariance).take(heard))

    def _obey(self, requests: Requests) -> None:
        """The new interval counts from the last message. If it is already over, the next goes out at once."""
        uav = int(np.searchsorted(self._uavs, requests.gnb[0]))
        newer = requests.take(requests.time_s >= self._asked_s[requests.ue, uav])
        link, now_ns = (newer.ue, uav), int(self._network.env.now)
        self._asked_s[link] = newer.time_s
        interval_s = newer.interval_s
        if self._auctions:
            interval_s = self._auctions[uav].grant(now_ns / 1e9, newer.ue, newer.bid)
        self._interval_ns[link] = np.round(interval_s * 1e9)
        due_ns = self._sent_ns[link] + self._interval_ns[link]
        self._due_ns[link] = np.where(due_ns >= now_ns, due_ns, self._next_step(np.array(now_ns)))

    def _calibrate(self, requests: Requests) -> None:
        """Add the answers' evidence to their UAV's attitude. A gNB on the ground stays at the prior."""
        network, gnb = self._network, requests.gnb[0]
        now, gnbs = now_s(network.env), network.knowledge.gnbs
        self._attitudes[np.searchsorted(self._uavs, gnb)].update(now, requests.evidence, requests.indirect[:, gnb])
        error, sigma = np.zeros((gnbs, 2)), np.full((gnbs, 2), math.radians(network.knowledge.orientation.prior_deg))
        error[self._uavs] = [own.mean for own in self._attitudes]
        sigma[self._uavs] = [np.sqrt(own.covariance(now).diagonal()) for own in self._attitudes]
        network.publish_orientations(Orientations(np.full(gnbs, now), np.arange(gnbs), error, sigma))

    def _next_step(self, time_ns: Array) -> Array:
        return -(-time_ns // self._step_ns) * self._step_ns


class _Ues:
    """Each UE answers every message that reaches it with its estimate and the interval that it wants."""

    def __init__(self, network: Network, uavs: Array, log: MessageLog, port: Port) -> None:
        self._network, self._uavs, self._log = network, uavs, log
        self._config = network.scenario.uav
        self._heights = KnownHeights(network.knowledge.ue_height_m, network.knowledge.terrain.height_m)
        self._uplink = network.feedback("request", port)
        self._calibrates, beams = network.scenario.estimates_attitude, network.knowledge.beams
        senses = self._config.noise == "snr"
        self._heading_sigma = math.radians(beams.heading_noise_deg) * senses
        self._tracker = UavTracker(
            self._config,
            self._heights.z_m,
            len(uavs),
            network.knowledge.orientation if self._calibrates else None,
            math.radians(beams.heading_bias_deg) if senses else None,
        )
        self._beamwidth = [min(network.knowledge.radios.gnb_antennas[uav].beamwidth) for uav in uavs]
        self._policy = network.make("interval-policy", self._config.interval_policy, self._config)
        self._on_terrain = not network.knowledge.terrain.is_zero
        self._asked_s = np.full((network.knowledge.ues, len(uavs)), self._config.interval_ms / 1e3)

    def run(self, inbox: simpy.Store) -> Process:
        while True:
            batch: _Messages = yield inbox.get()
            for uav, gnb in enumerate(self._uavs):  # one at a time, since they feed the same filters
                if len(messages := batch.take(batch.gnb == gnb)):
                    self._answer(messages, uav)

    def _answer(self, messages: _Messages, uav: int) -> None:
        tracker, now = self._tracker, now_s(self._network.env)
        told = (messages.attitude, messages.attitude_covariance) if self._calibrates else None
        if self._on_terrain:
            self._heights.place(messages.ue, self._expected_m(messages))
        used = tracker.update(self._sightings(messages, uav), told)
        if not (started := np.isfinite(tracker.time_s[messages.ue])).all():
            self._log.refused(messages.number[~started])
            messages, used = messages.take(started), used[started]
            if not len(messages):
                return
        ue, time_s, state = messages.ue, tracker.time_s[messages.ue], tracker.mean[messages.ue, :4]
        position_m = np.column_stack([state[:, :2], self._heights.z_m[ue]])
        velocity = np.column_stack([state[:, 2:], np.zeros(len(ue))])
        uav_m = messages.uav_m + messages.uav_velocity * (time_s - messages.time_s)[:, None]
        motion = uav_m - position_m, velocity, messages.uav_velocity
        outlook = self._asked_s[ue, uav], partial(tracker.predicted_error_m, ue), self._beamwidth[uav]
        asked_s, bid = self._ask(Situation(time_s, ue, *motion, *outlook))
        self._asked_s[ue, uav] = asked_s

        covariance = np.zeros((len(ue), 3, 3))
        covariance[:, :2, :2] = tracker.covariance[ue, :2, :2]
        indirect = np.zeros((len(ue), self._network.knowledge.gnbs), bool)
        indirect[:, self._uavs[uav]] = ~used
        estimate = time_s, ue, position_m, velocity, covariance, indirect
        requests = Requests(*estimate, messages.gnb, messages.snr_db, asked_s, bid, tracker.evidence[ue])
        self._network.positions.add(now, requests)
        self._log.received(now, messages.number, used, asked_s, time_s, state)
        self._uplink.send(requests)

    def _expected_m(self, messages: StateMessages) -> Array:
        """Where UEs should be [N, 2]: straight on from their estimates, or without one, where the message points."""
        state, ahead_s = self._tracker.mean[messages.ue], messages.time_s - self._tracker.time_s[messages.ue]
        tracked, cosines = np.isfinite(ahead_s), messages.cosines[:, 0]
        front = np.sqrt(np.maximum(1 - np.sum(cosines**2, axis=1), 0))
        departure = np.einsum("nij,nj->ni", messages.frames[:, 0], np.column_stack([front, cosines]))
        expected_m = (messages.uav_m + messages.range_m[:, None] * departure)[:, :2]
        expected_m[tracked] = state[tracked, :2] + ahead_s[tracked, None] * state[tracked, 2:4]
        return expected_m

    def _ask(self, situation: Situation) -> tuple[Array, Array]:
        """The intervals [N] that UEs want, or NaN and their bids [N, K]."""
        if isinstance(self._policy, Budget):
            return np.full(len(situation.ue), np.nan), self._policy.bid(situation)
        return request(self._policy, situation, self._config), np.empty((len(situation.ue), 0))

    def _sightings(self, messages: StateMessages, uav: int) -> Heard:
        heard = messages.time_s, messages.ue, np.full(len(messages), uav), messages.uav_m
        if self._calibrates or self._config.noise == "snr":
            angles = messages.stance, messages.frames, messages.cosines, messages.sigma
            return Cosines(*heard, *angles, messages.range_m, messages.range_sigma_m, self._heading_sigma)
        (departure, arrival), (aod_sigma, aoa_sigma) = messages.frames[..., 0].swapaxes(0, 1), messages.sigma[..., 0].T
        return Sightings(*heard, departure, arrival, messages.range_m, aod_sigma, aoa_sigma)
