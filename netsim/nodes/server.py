"""The location server: directions come in over the backhaul, and estimates go back."""

from dataclasses import replace

import simpy

from netsim.beams.policy import Knowledge
from netsim.engine.network import Network
from netsim.messages import Directions, Estimates, Orientations
from netsim.nodes.link import Port, Process


class Estimator:
    """Base class of a positioning method."""

    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge = knowledge

    def update(self, directions: Directions) -> Estimates | None:
        """Take in reports of one SS burst, and return any new positions. Bursts can come in parts, or late."""
        raise NotImplementedError

    def orientations(self) -> Orientations | None:
        """The current estimate of every gNB's orientation error, if the method has one."""
        return None


def forward(network: Network, inbox: simpy.Store, server: Port) -> Process:
    """At the gNBs: pass stage 1's results on."""
    link = network.backhaul("direction", server)
    while True:
        directions: Directions = yield inbox.get()
        if network.scenario.orientation.compensation == "oracle":
            error = network.world.masts.error(directions.gnb, directions.time_s)
            directions = replace(directions, nominal=directions.nominal + error)
        link.send(directions)


def locate(network: Network, inbox: simpy.Store, estimator: Estimator) -> Process:
    while True:
        estimates = estimator.update((yield inbox.get()))
        if estimates is not None:
            network.publish(estimates)
        if (orientations := estimator.orientations()) is not None:
            network.publish_orientations(orientations)
