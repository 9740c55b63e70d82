"""What the processes of one run share: the clock, the air, the links between nodes, and the logs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from channels.geometry import Array
from netsim import plugins
from netsim.link.service import Service
from netsim.logs.diagnosis import Sightlines
from netsim.logs.events import EventLog
from netsim.logs.scoring import OrientationLog, PositionLog
from netsim.messages import Estimates, Orientations
from netsim.nodes.briefing import brief, live_status
from netsim.nodes.clock import now_s
from netsim.nodes.logs.own_results import add_own_results
from netsim.nodes.ports import Link, Port, Process
from netsim.policies.policy import is_timed
from netsim.storage.recorder import Recorder
from netsim.world.air import Air
from scenarios.errors import InputError


class Network:
    """Processes read batches of messages from ports, and send them over links that end in ports."""

    def __init__(self, air: Air, recorder: Recorder, *, trace: bool = False) -> None:
        self.env = env = simpy.Environment()
        self.air, self.world, self.scenario, self.recorder = air, air.world, air.world.scenario, recorder
        world, scenario = self.world, self.scenario
        self.events = EventLog(world, recorder, enabled=trace)
        policy = plugins.find("beam-policy", scenario.beams.policy)
        senses = scenario.beams.heading_sensor or policy.heading_sensor
        self.service = Service(air, recorder, self.events, trains=is_timed(policy), senses=senses)
        self.positions, self.orientations = PositionLog(world), OrientationLog(world)
        self.sightlines = Sightlines(len(world.gnbs))
        self._algorithms: list[Any] = []
        self.at_end: list[Callable[[], None]] = []
        """Called in order when the clock has stopped, to add tables and metrics."""

        self.bursts = Port(env)
        """At the UEs: the middle instant of each SS burst, as it ends."""
        self.measured = Port(env)
        """At the UEs: their `Reports`, before they are sent."""
        self.reports = Port(env)
        """At the gNBs: `Reports`."""
        self.directions = Port(env)
        """At the gNBs: the `Directions` of stage 1."""
        self.trainings = Port(env)
        """At the gNBs: the `BeamPairs` that a training found."""
        self.probes = Port(env)
        """At the gNBs: the `Reports` on probes."""
        self.orientation_estimates = Port(env)
        """At the gNBs: the `Orientations` as they were estimated."""
        self.estimates = Port(env)
        """At the gNBs: `Estimates`."""
        self.targets = Port(env)
        """At the UEs: the `Targets` that they are to point from."""
        self.corrections = Port(env)
        """At the gNBs: the `Orientations` that their beams are to use."""

        self._estimate_link = self.backhaul("estimate", self.estimates, to_server=False)
        self._correction_link = self.backhaul("correction", self.corrections, to_server=False, by="gnb")
        self._orientation_link = self.backhaul("orientation", self.orientation_estimates, to_server=False, by="gnb")
        status = live_status(env, world, self.service)
        self.knowledge = brief(world, status.needs_beam, status)
        orientation = self.knowledge.orientation
        self._compensation = self.make("compensation", orientation.compensation, orientation)

    def make(self, kind: str, name: str, told: Any) -> Any:
        """The run's instance of an algorithm. It is asked for results of its own at the end."""
        self._algorithms.append(plugins.find(kind, name)(told))
        return self._algorithms[-1]

    def feedback(self, what: str, port: Port, *, uplink: bool = True) -> Link:
        """A radio link between UEs and gNBs, for messages that have `ue` and `gnb`."""
        ends = ("ue", "gnb") if uplink else ("gnb", "ue")
        return Link(self.env, self.scenario.feedback, self.world.ues, "ue", what, port, self.events, ends)

    def backhaul(self, what: str, port: Port, *, to_server: bool = True, by: str = "ue") -> Link:
        """A link between the gNBs and the location server, with one random stream for each `ue` or `gnb`."""
        nodes, ends = (
            self.world.ues if by == "ue" else self.world.gnbs,
            ("gnb", "server") if to_server else ("server", by),
        )
        return Link(self.env, self.scenario.backhaul, nodes, by, what, port, self.events, ends)

    def publish(self, estimates: Estimates) -> None:
        """Log the location server's new positions, and send them to the gNBs."""
        if not (np.isfinite(estimates.position_m).all() and np.isfinite(estimates.covariance).all()):
            raise InputError(
                f"positioning.method: '{self.scenario.positioning.method}' should return finite estimates."
            )
        self.positions.add(now_s(self.env), estimates)
        self._estimate_link.send(estimates)

    def publish_orientations(self, estimates: Orientations, *, estimated: bool = True) -> None:
        """Log all the gNBs' estimated errors, and send them what the compensation policy makes of those.

        Errors that were not `estimated`, but derived from the truth, are not scored.
        """
        given = self._compensation.correction(estimates.take(estimates.gnb))  # a copy, which it may change
        applied: Array = np.array(given, float)
        if applied.shape != estimates.error.shape or not (np.abs(applied) <= np.pi).all():
            raise InputError(
                f"orientation.compensation: '{self.scenario.orientation.compensation}' should return finite angles "
                f"in radians, of shape {estimates.error.shape}, but returned {' '.join(repr(given).split()):.120}."
            )
        blank = np.full_like(applied, np.nan)
        self.orientations.add(estimates if estimated else replace(estimates, error=blank, sigma=blank), applied)
        self._correction_link.send(Orientations(estimates.time_s, estimates.gnb, applied, estimates.sigma))
        if self.orientation_estimates.heard:
            self._orientation_link.send(estimates.take(estimates.gnb))

    def start(self, process: Process) -> None:
        self.env.process(process)

    def close(self) -> None:
        """Finish every table and metric, once the clock has stopped."""
        self.service.close()
        self.positions.close(self.recorder)
        self.orientations.close(self.recorder)
        for finish in self.at_end:
            finish()
        self.events.close()
        for algorithm in self._algorithms:
            add_own_results(algorithm, self.recorder)
