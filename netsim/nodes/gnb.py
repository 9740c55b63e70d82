"""The gNBs: they send SS bursts, turn reports into directions, and point their beams."""

from itertools import count

import numpy as np
import simpy

from netsim.estimators.directions.beam_fit import LevelModel
from netsim.estimators.directions.finder import DirectionFinder
from netsim.messages import Reports
from netsim.nodes.clock import now_s, ns, until
from netsim.nodes.network import Network
from netsim.nodes.ports import Process
from netsim.nodes.wide_blocks import WideBlocks


def send_bursts(network: Network) -> Process:
    """All gNBs sweep at once, on orthogonal resources. One event covers a whole burst."""
    env, world = network.env, network.world
    period_ns, length_s = (ns(network.scenario.ssb.period_ms / 1e3), max(burst.length_s for burst in world.bursts))
    for number in count():
        yield until(env, number * period_ns)
        start_s = now_s(env)
        network.events.add(start_s, ("gnb", np.flatnonzero(world.gnbs.fleet.present(start_s))), "burst")
        yield env.timeout(ns(length_s))
        network.bursts.put(round(start_s + length_s / 2, 6))


def find_directions(network: Network, inbox: simpy.Store, model: LevelModel, *, probes: bool = False) -> Process:
    """Stage 1: fit each report of a burst, or of `probes`, to the nominal patterns, and track its direction."""
    world, designs = network.world, network.world.gnb_designs
    designs, blocks = designs if probes else designs.blocks[0], WideBlocks(network.knowledge.gnb_codebooks)
    antennas, gnbs = designs.by_node, len(world.gnbs)
    finder = DirectionFinder(len(world.ues), antennas, [model] * gnbs, np.full(gnbs, world.subcarrier_noise_dbm))
    while True:
        reports: Reports = yield inbox.get()
        poses = world.navigation(reports.gnb, reports.time_s)
        found = finder.update(reports, poses.position_m, world.nominal(reports.gnb, poses))
        network.directions.put(found if probes else blocks.fitted(found))


def compensate(network: Network, inbox: simpy.Store) -> Process:
    while True:
        corrections = yield inbox.get()
        network.service.correct(now_s(network.env), corrections)
