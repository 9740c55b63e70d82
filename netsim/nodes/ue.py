"""The UEs: they measure each SS burst and report on it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import simpy

from channels.antennas.ring import Ring
from channels.geometry import Array
from netsim.nodes.clock import now_s
from netsim.nodes.measuring.level_errors import LevelErrors
from netsim.nodes.measuring.receivers import AnalogueReceiver, IdealReceiver
from netsim.nodes.measuring.reports import report
from netsim.nodes.measuring.rsrp import Quantity
from netsim.nodes.network import Network
from netsim.nodes.ports import Process
from netsim.nodes.wide_blocks import WideBlocks
from netsim.world.world import World


class _Readings(NamedTuple):
    """What some UEs made of one burst, on N links: each UE's to every gNB in turn."""

    ue: Array
    gnb: Array
    strength: Array
    """Of each receive beam, [N, UE beams]."""
    level: Array
    """Of each gNB beam on the strongest of those, [N, gNB beams], in units of the noise."""


def measure_bursts(network: Network, inbox: simpy.Store, quantity: Quantity) -> Process:
    world, receiver = network.world, _receiver(network.world)
    rngs, offsets_s, errors = world.ues.rngs("measurement"), _block_offsets_s(world), LevelErrors(world, "bursts")
    uplink, blocks = network.feedback("report", network.reports), WideBlocks(network.knowledge.gnb_codebooks)
    while True:
        time_s = yield inbox.get()
        present = np.flatnonzero(world.ues.fleet.present(time_s))
        if not len(present):
            continue
        if isinstance(receiver, AnalogueReceiver):
            _brief(network, receiver, time_s)
        tried = receiver.schedule(time_s)
        ue, gnb, strength, level = _listen(network, quantity, time_s, present, tried, offsets_s, rngs)
        heard = level.max(axis=1) > quantity.threshold
        level *= errors.factors(present, level.shape[1])
        ue_beam, behind_db, suits = receiver.learn(time_s, ue, gnb, strength)
        network.service.keep(now_s(network.env), time_s, ue[heard], gnb[heard], ue_beam[heard])
        told = heard & suits & _among_the_strongest(world, level.max(axis=1) * suits)
        links = np.full(told.sum(), time_s), ue[told], gnb[told]
        reports = report(world, quantity.noise_floor, *links, ue_beam[told], level[told])
        # The UE's best beam may be better than the one that read these levels.
        reports = blocks.narrowed(replace(reports, snr_db=reports.snr_db + behind_db[told]))
        network.measured.put(reports)
        uplink.send(reports)


def follow_targets(network: Network, inbox: simpy.Store) -> Process:
    """A UE that points by its position can do so only with what has reached it."""
    while True:
        targets = yield inbox.get()
        network.service.inform(now_s(network.env), targets)


def _receiver(world: World) -> AnalogueReceiver | IdealReceiver:
    beams, per_burst = world.ue_antennas.beams, world.scenario.ssb.ue_beams_per_burst
    if per_burst == "all" or per_burst >= beams.max():
        return IdealReceiver(beams)
    return AnalogueReceiver(beams, len(world.gnbs), int(per_burst))


def _listen(
    network: Network,
    quantity: Quantity,
    time_s: float,
    ues: Array,
    tried: Array,
    offsets_s: Array,
    rngs: list[np.random.Generator],
) -> _Readings:
    """Some UEs measure every gNB's blocks, with the receive beams that are `tried` [all UEs, UE beams]."""
    air, (gnbs, blocks) = network.air, offsets_s.shape
    ue, gnb = ues.repeat(gnbs), np.tile(np.arange(gnbs), len(ues))
    parts = []
    for some in air.chunks(len(ues), gnbs * blocks):
        rows = slice(some.start * gnbs, some.stop * gnbs)
        view = air.look(np.full(len(ue[rows]), time_s), ue[rows], gnb[rows])
        parts.append(quantity.sense(air.sweep(view, offsets_s), tried[ue[rows]], [rngs[one] for one in ues[some]]))
    strength, level = map(np.concatenate, zip(*parts, strict=True))
    sent = np.arange(blocks) < network.world.gnb_designs.blocks[0].beams[gnb, None]
    return _Readings(ue, gnb, strength, level * sent)


def _among_the_strongest(world: World, peak: Array) -> Array:
    """Whether each link [N] is one of the few that its UE may report on."""
    rank = (-peak).reshape(-1, len(world.gnbs)).argsort(axis=1).argsort(axis=1).ravel()
    return rank < world.scenario.report.gnbs


def _brief(network: Network, receiver: AnalogueReceiver, time_s: float) -> None:
    """Tell an analogue receiver which gNB serves it, and how far its sensor says that a ring has turned."""
    receiver.serving = network.service.serving(now_s(network.env))
    if sensor := network.service.sensor:
        antennas = network.world.ue_antennas
        ring = np.array([isinstance(antenna, Ring) for antenna in antennas.designs])[antennas.design]
        heading = sensor.read(np.arange(len(ring)), np.full(len(ring), time_s))
        receiver.turned = np.round(heading / (2 * np.pi) * antennas.beams).astype(np.int64) * ring


def _block_offsets_s(world: World) -> Array:
    """When each gNB sends each block [G, B], from the middle of the longest burst."""
    middle_s, size = max(burst.length_s for burst in world.bursts) / 2, max(burst.blocks for burst in world.bursts)
    offsets = [np.pad(burst.edges_s.mean(axis=1) - middle_s, (0, size - burst.blocks)) for burst in world.bursts]
    return np.array(offsets)[world.gnb_designs.design]
