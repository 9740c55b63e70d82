"""Stage 1's directions set against the straight line from each gNB to each UE."""

import numpy as np
import simpy

from channels.geometry import angles, rotation, to_local, wrap
from netsim.messages import Directions
from netsim.nodes.network import Network
from netsim.nodes.ports import Process

_COLUMNS = "time_s ue gnb azimuth_deg elevation_deg azimuth_error_deg elevation_error_deg direct"


def log_directions(network: Network, inbox: simpy.Store) -> Process:
    """Fill the table `directions` with the tracked angles, in the frame of the array as it really stands."""
    world = network.world
    table = network.recorder.table("directions", _COLUMNS, ue=world.ues.names, gnb=world.gnbs.names)
    while True:
        found: Directions = yield inbox.get()
        found = found.take(~np.isnan(found.tracked[:, 0]))
        time_s, poses = found.time_s, world.gnbs.fleet.poses(found.gnb, found.time_s)
        axes = rotation(*world.stance(found.gnb, time_s, poses).T)
        true = angles(to_local(axes, world.ues.fleet.poses(found.ue, time_s).position_m - poses.position_m))
        tracked, direct = found.tracked.T, network.air.look(time_s, found.ue, found.gnb).direct
        table.add(time_s, found.ue, found.gnb, *np.degrees(tracked), *np.degrees(wrap(tracked - true)), direct)
