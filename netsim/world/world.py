"""The truth of one run: the scene, where everything is, and the hardware as built."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from channels.geometry import SPEED_OF_LIGHT, Array
from channels.scenes.builtin import BUILT_IN, built_in_scene
from channels.scenes.scene import Scene
from channels.wideband import Band
from netsim.mobility.track import Fleet, Poses
from netsim.nr.frame import Burst, noise_dbm
from netsim.world.aiming import aimed
from netsim.world.antennas import NodeAntennas
from netsim.world.masts import Masts
from netsim.world.navigation import navigation_errors
from netsim.world.population import Nodes, has_own_z, populate
from netsim.world.solids import with_solids
from netsim.world.streams import Streams
from scenarios.schema.scenario import Scenario


@dataclass(frozen=True)
class World:
    """Estimators and policies never get hold of this."""

    scenario: Scenario
    """With the values that any automatic aim chose."""
    scene: Scene
    gnbs: Nodes
    ues: Nodes
    blockers: Nodes

    @classmethod
    def of(cls, scenario: Scenario) -> "World":
        scene = _scene(scenario)
        scenario = aimed(scenario, scene)
        streams = Streams(scenario.seed, scenario.run, scenario.hardware_run)
        return cls(scenario, scene, *populate(scenario, scene, streams))

    @cached_property
    def masts(self) -> Masts:
        return Masts(self.scenario.orientation, self.gnbs)

    @cached_property
    def gnb_designs(self) -> NodeAntennas:
        """The gNBs' antennas as the network believes them to be."""
        return NodeAntennas.of([entry.antenna for entry in self.gnbs.entries], self.scenario.radio.carrier_ghz)

    @cached_property
    def gnb_antennas(self) -> NodeAntennas:
        built = self.gnb_designs.built(self.gnbs.hardware_rngs("calibration"))
        error_db = self.scenario.radio.pattern_error_db
        return built.rippled(error_db, self.gnbs.hardware_rngs("pattern error")) if error_db else built

    @cached_property
    def ue_designs(self) -> NodeAntennas:
        return NodeAntennas.of([entry.antenna for entry in self.ues.entries], self.scenario.radio.carrier_ghz)

    @cached_property
    def ue_antennas(self) -> NodeAntennas:
        return self.ue_designs.built(self.ues.hardware_rngs("calibration"))

    @cached_property
    def ue_has_own_z(self) -> Array:
        """Which UEs [U] are given heights that their entry's `height_m` does not describe."""
        members = zip(self.ues.entries, self.ues.fleet.tracks, strict=True)
        return np.array([has_own_z(entry, track, self.scene) for entry, track in members])

    @cached_property
    def bursts(self) -> list[Burst]:
        """The SS burst of each design of gNB antenna."""
        spacing_khz, period_s = self.scenario.radio.subcarrier_spacing_khz, self.scenario.ssb.period_ms / 1e3
        return [Burst(spacing_khz, len(antenna.directions), period_s) for antenna in self.gnb_designs.blocks[0].designs]

    @cached_property
    def band(self) -> Band:
        return Band(self.scenario.radio.subcarriers, self.scenario.radio.subcarrier_spacing_khz * 1e3)

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT / (self.scenario.radio.carrier_ghz * 1e9)

    @property
    def subcarrier_noise_dbm(self) -> float:
        return noise_dbm(self.band.spacing_hz, self.scenario.radio.noise_figure_db)

    @property
    def band_noise_dbm(self) -> float:
        return self.subcarrier_noise_dbm + 10 * math.log10(self.band.subcarriers)

    def nominal(self, gnb: Array, poses: Poses) -> Array:
        """The bearing and downtilt [N, 2] that gNBs [N] in these poses would have without any error."""
        nominal = self._mounting[gnb]
        nominal[:, 0] += poses.heading
        return nominal

    def stance(self, gnb: Array, time_s: Array, poses: Poses) -> Array:
        """The bearing and downtilt [N, 2] that gNBs [N] really have at times [N], in their poses then."""
        return self.nominal(gnb, poses) + self.masts.error(gnb, time_s)

    def correction(self, gnb: Array, time_s: Array, estimated: Array | float = 0.0) -> Array | float:
        """What gNBs [N] add to their nominal angles [N, 2]: what was estimated, or under `oracle` the true error."""
        return self.masts.error(gnb, time_s) if self.scenario.orientation.compensation == "oracle" else estimated

    def navigation(self, gnb: Array, time_s: Array) -> Poses:
        """The poses that gNBs [N] believe they have at times [N]."""
        poses = self.gnbs.fleet.poses(gnb, time_s)
        if self.scenario.uav.position_error_m:
            poses.position_m[:] += self._navigation_errors.poses(gnb, time_s).position_m
        return poses

    @cached_property
    def _navigation_errors(self) -> Fleet:
        return navigation_errors(self.scenario, self.gnbs)

    @cached_property
    def _mounting(self) -> Array:
        return np.radians([(entry.bearing_deg, entry.downtilt_deg) for entry in self.gnbs.entries])


def with_aims(scenario: Scenario) -> Scenario:
    """The scenario as its world has it. The scene is loaded only if a gNB aims itself."""
    return aimed(scenario, _scene(scenario)) if any(gnb.aim == "auto" for gnb in scenario.gnb) else scenario


def _scene(scenario: Scenario) -> Scene:
    if scenario.channel.model != "ray-traced":
        return Scene(scenario.channel.model)
    if scenario.channel.scene in BUILT_IN:
        return with_solids(built_in_scene(scenario.channel.scene), scenario)
    from netsim.world.user_files import import_scene

    return with_solids(import_scene(scenario), scenario)
