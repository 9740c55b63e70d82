"""Probes: gNBs send CSI-RS on the beams that a policy asks for, and the UEs say what they heard."""

from dataclasses import replace

import numpy as np

from channels.geometry import Array
from netsim.link.airtime import probe_symbols, training_symbols
from netsim.messages import BeamPairs
from netsim.nodes.clock import now_s, ns, until
from netsim.nodes.measuring.level_errors import LevelErrors
from netsim.nodes.measuring.pairs import best_pairs, read_pairs
from netsim.nodes.measuring.reports import report, snr_of_reading_db
from netsim.nodes.measuring.rsrp import Rsrp
from netsim.nodes.network import Network
from netsim.nodes.ports import Process
from netsim.nr.frame import symbol_s
from netsim.policies.policy import Probe
from netsim.world.air import Sweep, View
from netsim.world.antennas import NodeAntennas
from scenarios.errors import InputError


class Probing:
    """Books each probe's airtime, measures in the middle of it, and sends the result over the feedback link."""

    def __init__(self, network: Network) -> None:
        self._network, self._world = network, network.world
        self._rngs, self._errors = self._world.ues.rngs("training"), LevelErrors(self._world, "trainings")
        self._to_trainings = network.feedback("training", network.trainings)
        self._to_probes = network.feedback("probe", network.probes)
        self._symbol_s = symbol_s(network.scenario.radio.subcarrier_spacing_khz)
        self._symbols = 0
        network.at_end.append(self._score)

    def ask(self, probe: Probe) -> None:
        """Links whose UE is not there, or that have no beam to try, are left out."""
        world, time_s = self._world, now_s(self._network.env)
        ue, gnb = _links(probe, len(world.ues), len(world.gnbs))
        gnb_beams = _chosen(probe.gnb_beams, world.gnb_designs, gnb, "gnb_beams")
        ue_beams = _chosen(probe.ue_beams, world.ue_antennas, ue, "ue_beams")
        wanted = np.flatnonzero(world.ues.fleet.present(time_s)[ue] & gnb_beams.any(axis=1) & ue_beams.any(axis=1))
        if not len(wanted):
            return
        rows = wanted[np.argsort(ue[wanted], kind="stable")]
        if probe.search:
            self._network.start(self._train(ue[rows], gnb[rows], probe.search))
        else:
            self._network.start(self._probe(ue[rows], gnb[rows], gnb_beams[rows], ue_beams[rows]))

    def _probe(self, ue: Array, gnb: Array, gnb_beams: Array, ue_beams: Array) -> Process:
        """Each link has symbols of its own."""
        network = self._network
        symbols = probe_symbols(gnb_beams.sum(axis=1), ue_beams.sum(axis=1), network.scenario.beams.training_ue_beams)
        self._count(symbols.sum())
        start_s, end_s = network.service.book_probes(now_s(network.env), ue, gnb, symbols * self._symbol_s)
        yield until(network.env, ns(end_s.max()))
        for some in network.air.chunks(len(ue), gnb_beams.shape[1] + ue_beams.shape[1]):
            view = network.air.look((start_s + end_s)[some] / 2, ue[some], gnb[some])
            ue_beam, level = read_pairs(
                self._world.band, self._sweep(view), ue_beams[some], gnb_beams[some], self._rngs
            )
            links = view.links.time_s, ue[some], gnb[some]
            self._to_probes.send(report(self._world, Rsrp.noise_floor, *links, ue_beam, level))

    def _train(self, ue: Array, gnb: Array, search: str) -> Process:
        """All gNBs sweep at once, and all the UEs listen to the same symbols."""
        network, world, start_s = self._network, self._world, now_s(self._network.env)
        designs, counts = np.unique(world.ue_antennas.design[np.unique(ue)], return_counts=True)
        trainees = [(world.ue_antennas.designs[design], count) for design, count in zip(designs, counts, strict=True)]
        symbols = training_symbols(world.gnb_designs.designs, trainees, search, world.scenario.beams.training_ue_beams)
        self._count(symbols * len(world.gnbs))
        end_s = network.service.book_sweep(start_s, symbols * self._symbol_s)
        yield until(network.env, ns(end_s))
        for ues in network.air.chunks(counts.sum(), len(world.gnbs) * 16 * world.gnb_designs.beams.max()):
            some = np.isin(ue, np.unique(ue)[ues])
            view = network.air.look(np.full(some.sum(), (start_s + end_s) / 2), ue[some], gnb[some])
            self._to_trainings.send(self._search(view, search))

    def _search(self, view: View, search: str) -> BeamPairs:
        world, ue, gnb = self._world, view.links.ue, view.links.gnb
        ue_beams, gnb_beams = world.ue_antennas.has(ue), world.gnb_antennas.has(gnb)
        if search == "hierarchical":
            (wide_ues, ue_parent), (wide_gnbs, gnb_parent) = world.ue_antennas.wide, world.gnb_antennas.wide
            sweep = self._sweep(view, wide=True)
            ue_wide, gnb_wide, _ = best_pairs(world.band, sweep, wide_ues.has(ue), wide_gnbs.has(gnb), self._rngs)
            ue_beams, gnb_beams = ue_parent[ue] == ue_wide[:, None], gnb_parent[gnb] == gnb_wide[:, None]
        ue_beam, gnb_beam, reading = best_pairs(world.band, self._sweep(view), ue_beams, gnb_beams, self._rngs)
        pairs = BeamPairs(view.links.time_s, ue, gnb, gnb_beam, ue_beam, snr_of_reading_db(reading, Rsrp.noise_floor))
        return pairs.take(reading > Rsrp(world.band).threshold)

    def _sweep(self, view: View, *, wide: bool = False) -> Sweep:
        """As in a report, the receiver's error goes with the gNB's beam."""
        sweep = self._network.air.sweep(view, wide=wide)
        factors = self._errors.on_links(view.links.ue, view.links.gnb, sweep.gnb_fields.shape[2])
        return replace(sweep, gnb_fields=sweep.gnb_fields * np.sqrt(factors)[:, None])

    def _count(self, symbols: int) -> None:
        self._symbols += symbols * (now_s(self._network.env) >= self._world.scenario.warmup_s)

    def _score(self) -> None:
        scenario = self._world.scenario
        rate = self._symbols / (scenario.duration_s - scenario.warmup_s)
        self._network.recorder.metrics["probe_symbols_per_s"] = float(rate / len(self._world.gnbs))


def _links(probe: Probe, ues: int, gnbs: int) -> tuple[Array, Array]:
    ue, gnb = np.asarray(probe.ue), np.asarray(probe.gnb)
    if ue.ndim == 0 or gnb.ndim == 0:
        raise InputError(
            "A Probe's ue and gnb should be arrays with an entry for each link, not single numbers. For one link, "
            "put every field in a list of one: Probe([0], [1], [[27, 26]], [[5]])."
        )
    if ue.ndim != 1 or ue.shape != gnb.shape or not (np.isin(ue, range(ues)) & np.isin(gnb, range(gnbs))).all():
        raise InputError(f"A Probe's ue and gnb should be equally long rows of numbers under {ues} and {gnbs}.")
    ue, gnb = ue.astype(np.int64), gnb.astype(np.int64)
    if len(np.unique(ue * gnbs + gnb)) < len(ue):
        raise InputError("A Probe should name each link once. Give a link's beams together, in one row.")
    if probe.search not in (None, "exhaustive", "hierarchical"):
        raise InputError("A Probe's search should be None, 'exhaustive' or 'hierarchical'.")
    if probe.search and not (probe.gnb_beams is None and probe.ue_beams is None):
        raise InputError("A Probe with a search tries whole codebooks, so it takes no gnb_beams or ue_beams.")
    return ue, gnb


def _chosen(beams: Array | None, antennas: NodeAntennas, node: Array, name: str) -> Array:
    """A probe's beams at one end, as a mask [N, B]."""
    has = antennas.has(node)
    if beams is None or not len(node):
        return has
    beams = np.asarray(beams)
    if beams.dtype == bool and beams.shape == has.shape:
        return beams & has
    if beams.shape == has.shape and has.shape[1] > 2 and np.isin(beams, (0, 1)).all():
        raise InputError(
            f"A Probe's {name} is as wide as the codebook and holds only 0 and 1, which as numbers are beams 0 and 1. "
            "If it is a mask, give it .astype(bool). If those beams are meant, name each once."
        )
    if beams.dtype.kind in "iu" and beams.ndim in (1, 2) and len(beams) == len(node):
        numbers = beams.reshape(len(node), -1)
        if ((numbers >= -1) & (numbers < antennas.beams[node, None])).all():
            return (numbers[:, :, None] == np.arange(has.shape[1])).any(axis=1)
    raise InputError(
        f"A Probe's {name} should be a mask of shape {has.shape}, or for each link one or more whole numbers "
        f"inside its codebook, but is {' '.join(repr(beams).split()):.120}."
    )
