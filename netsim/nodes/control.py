"""Beam control at the gNBs: the policy hears messages and its timer, and what it decides is done."""

import warnings
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
import simpy

from channels.errors import AssumptionWarning
from netsim.messages import Targets
from netsim.nodes.clock import now_s, ns, until
from netsim.nodes.network import Network
from netsim.nodes.ports import Process
from netsim.nodes.probing import Probing
from netsim.policies.hooks import stray_hooks
from netsim.policies.policy import BeamPolicy, Decision, Pointing, Probe, overrides
from scenarios.errors import InputError

Decide = Callable[[Any], Decision]


class BeamControl:
    """Starts a process for each method that the policy has."""

    def __init__(self, network: Network, policy: BeamPolicy) -> None:
        self._network, self._probing = network, Probing(network)
        self._downlink = network.feedback("target", network.targets, uplink=False)
        self._warned: set[str] = set()
        for message in stray_hooks(type(policy)):
            self._warn(message)
        ports = {
            "on_reports": network.reports,
            "on_directions": network.directions,
            "on_training": network.trainings,
            "on_estimates": network.estimates,
            "on_probes": network.probes,
            "on_orientations": network.orientation_estimates,
        }
        for name, port in ports.items():
            if overrides(type(policy), name):
                network.start(self._listen(port.listen(), getattr(policy, name)))
        if policy.training:
            ue, gnb = np.indices((len(network.world.ues), len(network.world.gnbs))).reshape(2, -1)
            network.start(self._tick(lambda _: Probe(ue, gnb, search=policy.training)))
        if overrides(type(policy), "on_timer"):
            network.start(self._tick(policy.on_timer))

    def _listen(self, inbox: simpy.Store, decide: Decide) -> Process:
        while True:
            self._act(decide((yield inbox.get())))

    def _tick(self, decide: Decide) -> Process:
        env, period_ns = self._network.env, ns(self._network.scenario.beams.period_ms / 1e3)
        for number in count():
            yield until(env, number * period_ns)
            self._act(decide(now_s(env)))

    def _act(self, decision: Decision) -> None:
        for step in decision if isinstance(decision, list | tuple) else [decision]:
            if isinstance(step, Pointing):
                self._point(step)
            elif isinstance(step, Probe):
                self._probe(step)
            elif step is not None:
                raise InputError(
                    f"beams.policy: '{self._network.scenario.beams.policy}' should return a Pointing, a Probe, "
                    f"a list of those or None, but returned a {type(step).__name__}."
                )

    def _probe(self, probe: Probe) -> None:
        self._probing.ask(probe)
        if probe.search and not self._network.trainings.heard:
            self._warn("asks for trainings but has no on_training, so their airtime is paid and their results unused.")
        elif not probe.search and not self._network.probes.heard:
            self._warn("asks for probes but has no on_probes, so their airtime is paid and their answers unused.")

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            policy = self._network.scenario.beams.policy
            warnings.warn(f"beams.policy: '{policy}' {message}", AssumptionWarning, stacklevel=2)

    def _point(self, pointing: Pointing) -> None:
        network = self._network
        network.service.point(now_s(network.env), pointing, network.knowledge.memory_s)
        if pointing.ue_faces_gnb and pointing.target_m is not None and not pointing.ue_knows_target:
            self._downlink.send(_targets(pointing))


def _targets(pointing: Pointing) -> Targets:
    """What the UEs have to be told, for the links that a pointing steers by position."""
    count = len(pointing.ue)
    time_s = np.broadcast_to(pointing.measured_s if pointing.target_s is None else pointing.target_s, count)
    position_m, velocity = (
        np.broadcast_to(0.0 if vector is None else vector, (count, 3))
        for vector in (pointing.target_m, pointing.velocity)
    )
    located = np.broadcast_to(pointing.gnb_beam is None or np.less(pointing.gnb_beam, 0), count)
    return Targets(time_s, pointing.ue, pointing.gnb, position_m, velocity).take(located)
