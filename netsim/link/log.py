"""The tables and metrics of the service that UEs got."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from channels.geometry import Array, angles, rotation, to_world, wrap
from netsim.link.connections import Connections
from netsim.link.gaps import Stretches
from netsim.link.instants import Intervals
from netsim.link.samples import Samples, in_outage
from netsim.link.spans import Spans
from netsim.logs.events import EventLog
from netsim.storage.recorder import Recorder
from netsim.world.world import World

_COLUMNS = (
    "time_s ue gnb snr_db spectral_efficiency throughput_mbps outage ready_links "
    "gnb_beam gnb_azimuth_deg gnb_elevation_deg ue_beam ue_azimuth_deg direct"
)


class LinkLog:
    def __init__(self, world: World, recorder: Recorder, events: EventLog) -> None:
        self._world, self._recorder, self._events = world, recorder, events
        ues, every = len(world.ues), world.scenario.output.link_every
        self._every = every if every != "auto" else 1 if ues <= 30 else 10
        beams = range(max(world.gnb_designs.beams.max(), world.ue_antennas.beams.max()))
        names: dict[str, Sequence[Any]] = {
            "ue": world.ues.names,
            "gnb": world.gnbs.names,
            "gnb_beam": list(beams),
            "ue_beam": list(beams),
        }
        self._links = recorder.table("links", _COLUMNS, **names)
        self._outages = recorder.table("outages", "ue start_s duration_s", ue=world.ues.names)
        self._sums: dict[str, float] = {}
        self._counted, self._handovers, self._longest_gap_s = 0, 0, 0.0
        self._last_serving, self._last_gnb = np.full(ues, -1), np.full(ues, -1)
        self._last_beams = np.full((1, ues, 3), -1)
        self._in_outage, self._without_data = Stretches(ues), Stretches(ues)

    def add(self, samples: Samples, spans: Spans, connections: Connections) -> None:
        self._add_means(samples)
        self._add_stretches(spans, samples.present[spans.sample, spans.ue])
        self._add_changes(connections, spans.start_ns[0], spans.end_ns[-1])
        if self._recorder.keep:
            self._add_rows(samples)
        if self._events.enabled:
            self._add_beam_changes(samples)

    def close(self) -> None:
        self._add_outages(self._in_outage.close())
        self._add_gaps(self._without_data.close())
        if self._counted:
            blocks_s = max(burst.longest_run_s for burst in self._world.bursts)
            self._recorder.metrics |= {name: total / self._counted for name, total in self._sums.items()}
            self._recorder.metrics["handovers"] = int(self._handovers)
            self._recorder.metrics["longest_gap_ms"] = max(self._longest_gap_s, blocks_s) * 1e3

    def _add_means(self, samples: Samples) -> None:
        counted = samples.present & (samples.time_s >= self._world.scenario.warmup_s)[:, None]
        self._counted += counted.sum()
        for name, values in samples.means.items():
            self._sums[name] = self._sums.get(name, 0.0) + values[counted].sum()

    def _add_stretches(self, spans: Spans, present: Array) -> None:
        outage_snr_db = self._world.scenario.metrics.outage_snr_db
        usable = spans.open & (spans.sinr >= 10 ** (outage_snr_db / 10))
        self._add_outages(self._in_outage.add(spans, present & in_outage(spans, outage_snr_db)))
        self._add_gaps(self._without_data.add(spans, present & ~usable.any(axis=1)))

    def _add_outages(self, outages: Intervals) -> None:
        self._outages.add(outages.node, outages.start_ns / 1e9, (outages.end_ns - outages.start_ns) / 1e9)

    def _add_gaps(self, gaps: Intervals) -> None:
        counted_ns = gaps.end_ns - np.maximum(gaps.start_ns, self._world.scenario.warmup_s * 1e9)
        self._longest_gap_s = np.max(counted_ns / 1e9, initial=self._longest_gap_s)

    def _add_changes(self, connections: Connections, from_ns: int, until_ns: int) -> None:
        """Count the handovers in a stretch of time, and trace what became of each link."""
        new = (from_ns <= connections.time_ns) & (connections.time_ns < until_ns)
        time_s, serving = connections.time_ns[new] / 1e9, connections.serving[new]
        states = np.vstack([self._last_serving, serving])
        history = np.vstack([self._last_gnb, serving])
        latest = np.maximum.accumulate(np.arange(len(history))[:, None] * (history >= 0), axis=0)
        history = np.take_along_axis(history, latest, axis=0)  # the last gNB that served, through any gap
        self._last_serving, self._last_gnb, before = states[-1], history[-1], states[:-1]
        changes = {
            "link_up": (serving >= 0) & (before < 0),
            "link_down": (serving < 0) & (before >= 0),
            "handover": (history[1:] != history[:-1]) & (history[:-1] >= 0),
        }
        self._handovers += changes["handover"][time_s >= self._world.scenario.warmup_s].sum()
        if self._events.enabled:
            t, ue, gnb = np.nonzero(connections.failed[new])
            self._events.add(time_s[t], ("ue", ue), "beam_failure", ("gnb", gnb))
            for event, happened in changes.items():
                t, ue = np.nonzero(happened)
                self._events.add(time_s[t], ("ue", ue), event, ("gnb", history[t + 1, ue]))

    def _add_rows(self, samples: Samples) -> None:
        # Thinned rows move about within their stretch, or they would always fall at one point of the SS period.
        stretch, within = np.divmod(samples.number, self._every)
        kept = within == (stretch * 0.6180339887 % 1 * self._every).astype(int)
        at = t, ue = tuple(np.array(np.nonzero(samples.present & kept[:, None])))
        world, time_s, gnb = self._world, samples.time_s[t], samples.serving[at]
        site, aims, blank = np.maximum(gnb, 0), samples.aims[at], np.where(gnb < 0, np.nan, 0)
        gnb_beam, ue_beam = (np.where(gnb < 0, -1, aims[name]) for name in ("gnb_beam", "ue_beam"))
        gnb_aim = np.where(gnb_beam[:, None] < 0, aims["gnb_aim"], world.gnb_antennas.directions(site, gnb_beam))
        ue_aim = np.where(ue_beam[:, None] < 0, aims["ue_aim"], world.ue_antennas.directions(ue, ue_beam))
        stance = world.stance(site, time_s, world.gnbs.fleet.poses(site, time_s))
        gnb_angles = np.degrees(angles(to_world(rotation(*stance.T), gnb_aim))) + blank
        ue_azimuth = np.degrees(wrap(angles(ue_aim)[0] + world.ues.fleet.poses(ue, time_s).heading)) + blank
        snr_db = 10 * np.log10(np.maximum(samples.sinr[at], 1e-20)) + blank
        means = (samples.means[name][at] for name in ("spectral_efficiency", "throughput_mbps", "outage_share"))
        service = *means, samples.ready_links[at]
        beams = gnb_beam, *gnb_angles, ue_beam, ue_azimuth
        self._links.add(time_s, ue, gnb, snr_db, *service, *beams, samples.direct[at])

    def _add_beam_changes(self, samples: Samples) -> None:
        serving, aims = samples.serving, samples.aims
        beams = np.concatenate([self._last_beams, np.stack([serving, aims["gnb_beam"], aims["ue_beam"]], axis=-1)])
        self._last_beams, before = beams[-1:], beams[:-1, :, 0]
        t, ue = np.nonzero((serving >= 0) & (serving == before) & np.diff(beams, axis=0).any(axis=2))
        self._events.add(samples.time_s[t], ("ue", ue), "beam_change", ("gnb", serving[t, ue]))
