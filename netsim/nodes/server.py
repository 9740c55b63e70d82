"""The location server: directions come in over the backhaul, and estimates go back."""

from dataclasses import replace

import simpy

from netsim.estimators.estimator import Estimator
from netsim.messages import Directions
from netsim.nodes.network import Network
from netsim.nodes.ports import Port, Process


def forward(network: Network, inbox: simpy.Store, server: Port) -> Process:
    """At the gNBs: pass stage 1's results on."""
    link = network.backhaul("direction", server)
    while True:
        directions: Directions = yield inbox.get()
        correction = network.world.correction(directions.gnb, directions.time_s)
        link.send(replace(directions, nominal=directions.nominal + correction))


def locate(network: Network, inbox: simpy.Store, estimator: Estimator) -> Process:
    while True:
        estimates = estimator.update((yield inbox.get()))
        if estimates is not None:
            network.publish(estimates)
        if (orientations := estimator.orientations()) is not None:
            network.publish_orientations(orientations)
