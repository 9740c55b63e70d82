"""Which gNBs have a direct path to each UE, whether they serve it or not."""

import math

import numpy as np

from netsim.nodes.clock import ns, until
from netsim.nodes.network import Network
from netsim.nodes.ports import Process

_STEP_S = 0.25
_STEPS_AT_ONCE = 16


def log_sightlines(network: Network) -> Process:
    """Fill the table `sightlines`, and the network's counts after the warm-up."""
    world, air, gnbs = network.world, network.air, len(network.world.gnbs)
    table = network.recorder.table("sightlines", "time_s ue direct_gnbs", ue=world.ues.names)
    all_s = np.arange(math.ceil(ns(world.scenario.duration_s) / ns(_STEP_S))) * _STEP_S
    for first in range(0, len(all_s), _STEPS_AT_ONCE):
        times_s = all_s[first : first + _STEPS_AT_ONCE]
        yield until(network.env, ns(times_s[-1]))
        step, present = np.nonzero(world.ues.fleet.present(times_s))
        for some in air.chunks(len(present), gnbs):
            time_s, ue = times_s[step[some]], present[some]
            view = air.look(time_s.repeat(gnbs), ue.repeat(gnbs), np.tile(np.arange(gnbs), len(ue)))
            direct = view.direct.reshape(-1, gnbs)
            table.add(time_s, ue, direct.sum(axis=1))
            network.sightlines.add(direct[time_s >= world.scenario.warmup_s])
