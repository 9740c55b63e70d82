"""The data plane: the SINR that the beams in force really give, and the service that the airtime leaves.

It has no events of its own. Nodes tell it of every change of beams and every booking, and it keeps their history.
Links are managed from that history when a node asks about one, and the service is worked out later still, for a
batch of samples at a time.
"""

import math
from bisect import bisect_left

import numpy as np

from channels.geometry import Array
from netsim.link.airtime import Ledger
from netsim.link.beam_scores import BeamScores
from netsim.link.connections import Connections
from netsim.link.connectivity import LinkManager
from netsim.link.genie import best_links
from netsim.link.history import BeamHistory
from netsim.link.instants import nanoseconds
from netsim.link.log import LinkLog
from netsim.link.meter import Meter
from netsim.link.packets.traffic import Traffic
from netsim.link.probes import Prober
from netsim.link.samples import mean_service, take_samples
from netsim.link.scheduling import Scheduler
from netsim.link.spans import cut_spans
from netsim.link.steering import HeadingSensor, enter, enter_targets
from netsim.logs.events import EventLog
from netsim.messages import Orientations, Targets
from netsim.policies.policy import Pointing
from netsim.storage.recorder import Recorder
from netsim.world.air import Air
from scenarios.schema.scenario import Scenario

_BATCH_SAMPLES = 400
_BATCH_LINKS = 400_000


def sampling(scenario: Scenario, trains: bool) -> tuple[float, int]:
    """The time between samples in seconds, and how many of them make a check period."""
    longest_ms = min(scenario.metrics.sample_ms, scenario.ssb.period_ms / 2, scenario.duration_s * 1e3 / 4)
    longest_ms = min(longest_ms, scenario.beams.period_ms / 4) if trains else longest_ms
    per_check = math.ceil(scenario.connectivity.check_period_ms / longest_ms - 1e-9)
    return scenario.connectivity.check_period_ms / per_check / 1e3, per_check


class Service:
    """Sample k stands for the time from k to k + 1 steps."""

    def __init__(self, air: Air, recorder: Recorder, events: EventLog, *, trains: bool, senses: bool) -> None:
        self._world, self._scenario = world, scenario = air.world, air.world.scenario
        ues, gnbs, config = len(world.ues), len(world.gnbs), scenario.connectivity
        self._step_s = sampling(scenario, trains)[0]
        self.sensor = HeadingSensor(world) if senses else None
        self._beams, self._ledger = BeamHistory(ues, gnbs), Ledger(world)
        self._meter = Meter(air, self._beams, self.sensor)
        self._manager = LinkManager(config, self._beams, self._meter.sinr, world.ues.fleet.present)
        self._genie = scenario.beams.policy == "genie"
        self._scheduler = Scheduler(config.scheduler, ues, self._step_s)
        self._log = LinkLog(world, recorder, events)
        self._scores = BeamScores(air, recorder, self._step_s)
        self._traffic = Traffic(world, self._meter, recorder, trace=events.enabled) if scenario.traffic else None
        self._corrected_s = np.full(gnbs, -np.inf)
        self.corrections = np.zeros((gnbs, 2))
        """What each gNB now adds to its nominal bearing and downtilt."""
        self._done, self._samples = 0, math.ceil(scenario.duration_s / self._step_s - 0.5 - 1e-9)
        self._batch = max(min(_BATCH_SAMPLES, _BATCH_LINKS // (ues * gnbs)), 1)

    def point(self, now_s: float, pointing: Pointing, lasts_s: float) -> None:
        rows = self._beams.latest(pointing.ue, pointing.gnb)
        newer = enter(rows, pointing, lasts_s, self._world)
        self._write(now_s, pointing.ue[newer], pointing.gnb[newer], rows[newer])
        if not self._genie:
            self._manager.wake(round(now_s * 1e9))

    def inform(self, now_s: float, targets: Targets) -> None:
        """UEs have learnt where they are thought to be."""
        rows = self._beams.latest(targets.ue, targets.gnb)
        newer = enter_targets(rows, targets)
        self._write(now_s, targets.ue[newer], targets.gnb[newer], rows[newer])

    def keep(self, now_s: float, measured_s: float, ue: Array, gnb: Array, beam: Array) -> None:
        """The UEs' own best receive beams, from the burst that has just ended."""
        rows = self._beams.latest(ue, gnb)
        rows["own_beam"], rows["own_s"] = beam, measured_s
        self._write(now_s, ue, gnb, rows)

    def correct(self, now_s: float, corrections: Orientations) -> None:
        newer = corrections.take(corrections.time_s >= self._corrected_s[corrections.gnb])
        self._corrected_s[newer.gnb], self.corrections[newer.gnb] = newer.time_s, newer.error
        ue, which = np.indices((len(self._world.ues), len(newer))).reshape(2, -1)
        rows = self._beams.latest(ue, newer.gnb[which])
        rows["correction"] = newer.error[which]
        self._write(now_s, ue, newer.gnb[which], rows)

    def book(self, now_s: float, ue: Array, airtime_s: float, gnb: Array | None = None) -> None:
        """Send UEs [N] a message each, from gNBs [N] or else their serving ones. All a gNB's UEs lose that time."""
        self._ledger.book_messages(now_s, ue, self.serving(now_s)[ue] if gnb is None else gnb, airtime_s)
        self._keep_up(now_s)

    def book_probes(self, now_s: float, ue: Array, gnb: Array, airtime_s: Array) -> Array:
        """Take airtime [N] from both ends of some links, and return when each begins and ends, [2, N]."""
        times_s = self._ledger.book_probes(now_s, ue, gnb, airtime_s)
        self._keep_up(now_s)
        return times_s

    def book_sweep(self, now_s: float, airtime_s: float) -> float:
        """Take airtime from every gNB for a training, and return when it is over."""
        return self._ledger.book_sweep(now_s, airtime_s)

    def serving(self, now_s: float) -> Array:
        """Each UE's serving gNB, or −1."""
        self._manage_links(round(now_s * 1e9))
        return self._manager.ues["serving"].copy()

    def kept(self, now_s: float) -> Array:
        """The links [U, G] that are ready, or being set up."""
        self._manage_links(round(now_s * 1e9))
        return np.isfinite(self._manager.links["ready_s"])

    def active(self, now_s: float) -> Array:
        """The links [U, G] that carry data."""
        self._manage_links(round(now_s * 1e9))
        return Connections.of(self._manager.changes[-1:], self._world.scenario.connectivity.simultaneous).active[0]

    def needs_beam(self, now_s: float, ue: Array, gnb: Array) -> Array:
        self._manage_links(round(now_s * 1e9))
        beams, links = self._beams.latest(ue, gnb), self._manager.links
        spent = (beams["measured_s"] <= links["failed_s"][ue, gnb]) | (beams["expires_s"] <= now_s)
        return spent | np.isinf(links["ready_s"][ue]).all(axis=1)

    def close(self) -> None:
        while self._done < self._samples:
            self._work()
        self._ledger.close()
        self._log.close()
        self._scores.close()
        if self._traffic:
            self._traffic.close()

    def _write(self, now_s: float, ue: Array, gnb: Array, rows: Array) -> None:
        self._beams.write(round(now_s * 1e9), ue, gnb, rows)
        self._keep_up(now_s)

    def _keep_up(self, now_s: float) -> None:
        """Work through every whole batch that has passed, with the sample after it."""
        while (self._done + self._batch + 1) * self._step_s < now_s:
            self._work()

    def _work(self) -> None:
        """One batch. It is probed from the sample before to the sample after, to place what happens at its ends."""
        number = np.arange(self._done, min(self._done + self._batch, self._samples))
        probed = np.arange(max(number[0] - 1, 0), min(number[-1] + 2, self._samples))
        edges_ns = self._instants_ns(np.append(number, number[-1] + 1))
        connections = self._connections(probed)
        probes = Prober(self._meter, self._scenario, connections).probe(self._instants_ns(probed + 0.5), edges_ns)
        spans = cut_spans(edges_ns, probes, connections, self._ledger)
        means = mean_service(self._world, spans, edges_ns, self._scheduler)
        samples = take_samples(self._world, number, self._instants_ns(number + 0.5), probes, connections, means)
        self._log.add(samples, spans, connections)
        self._scores.add(samples)
        if self._traffic:
            self._traffic.carry(spans, probes, connections)
        self._forget(int(self._instants_ns(number[-1])))
        self._done += len(number)

    def _connections(self, number: Array) -> Connections:
        """The UEs' links throughout some samples."""
        config, fleet = self._scenario.connectivity, self._world.ues.fleet
        if self._genie:
            middles_ns = self._instants_ns(number + 0.5)
            exists = fleet.present(middles_ns / 1e9)[..., None].repeat(len(self._world.gnbs), axis=2)
            return best_links(self._meter, config, self._instants_ns(number), middles_ns, exists)
        self._manage_links(int(self._instants_ns(number[-1] + 1)))
        return Connections.of(self._manager.changes, config.simultaneous)

    def _manage_links(self, until_ns: int) -> None:
        if not self._genie:
            self._manager.advance(until_ns)

    def _forget(self, before_ns: int) -> None:
        changes = self._manager.changes
        del changes[: bisect_left(changes, before_ns, key=lambda change: change.time_ns) - 1]
        self._beams.forget(before_ns)

    def _instants_ns(self, steps: Array) -> Array:
        return nanoseconds(steps * self._step_s)
