"""What the network is told of its own configuration."""

from collections.abc import Callable

import numpy as np
import simpy

from channels.geometry import Array
from channels.scenes.scene import Scene
from netsim.knowledge import Knowledge, Radios, Status
from netsim.link.service import Service
from netsim.nodes.clock import now_s
from netsim.world.survey import surveyed
from netsim.world.world import World
from scenarios.schema.control import Orientation

_TRUE_ORIENTATION_KEYS = (
    "error_deg",
    "drift_deg_per_min",
    "sway_deg",
    "sway_period_s",
    "knock_deg",
    "knock_time_s",
    "knock_gnb",
)


def live_status(env: simpy.Environment, world: World, service: Service) -> Status:
    """What the gNBs know of themselves as a run goes on. It answers questions, and has no attribute to look into."""

    class Live(Status):
        def time_s(self) -> float:
            return now_s(env)

        def needs_beam(self, ue: Array, gnb: Array) -> Array:
            return service.needs_beam(now_s(env), ue, gnb)

        def kept(self) -> Array:
            return service.kept(now_s(env))

        def active(self) -> Array:
            return service.active(now_s(env))

        def stances(self) -> tuple[Array, Array]:
            gnb, time_s = np.arange(len(world.gnbs)), np.full(len(world.gnbs), now_s(env))
            poses = world.navigation(gnb, time_s)
            return poses.position_m, world.nominal(gnb, poses) + world.correction(gnb, time_s, service.corrections)

    return Live()


def brief(world: World, needs_beam: Callable[[Array, Array], Array], status: Status | None = None) -> Knowledge:
    """The `Knowledge` of one run."""
    scenario = world.scenario
    blanks = {key: Orientation.model_fields[key].default for key in _TRUE_ORIENTATION_KEYS}
    return Knowledge(
        ues=len(world.ues),
        gnbs=len(world.gnbs),
        ue_height_m=np.array([entry.height_m for entry in world.ues.entries], float),
        memory_s=_memory_s(world),
        beams=scenario.beams,
        positioning=scenario.positioning,
        orientation=scenario.orientation.model_copy(update=blanks),
        needs_beam=needs_beam,
        ssb=scenario.ssb,
        report=scenario.report,
        radios=_radios(world),
        ue_has_own_z=world.ue_has_own_z,
        terrain=world.scene.terrain,
        survey=_survey(world),
        feedback=scenario.feedback,
        status=status or Status(),
    )


def _survey(world: World) -> Scene | None:
    positioning = world.scenario.positioning
    if not positioning.map:
        return None
    return surveyed(world.scene, positioning.map_error_m, world.ues.streams.get("scene", 0, "survey"))


def _radios(world: World) -> Radios:
    power_dbm = np.array([entry.power_dbm for entry in world.gnbs.entries])
    snr_at_1m_db = power_dbm - world.band_noise_dbm + 20 * np.log10(world.wavelength_m / (4 * np.pi))
    return Radios(world.gnb_designs.by_node, world.ue_designs.by_node, snr_at_1m_db)


def _memory_s(world: World) -> float:
    """How long after a link's last report the next ones can be taken to be missing."""
    scenario, beams = world.scenario, world.ue_antennas.beams.max()
    tried = scenario.ssb.ue_beams_per_burst
    bursts = 1.0 if tried == "all" or tried >= beams else max(4.5 * len(world.gnbs) / tried, 1.0)
    links = scenario.feedback, scenario.backhaul, scenario.backhaul
    return (2.5 * bursts * scenario.ssb.period_ms + sum(link.delay_ms + link.jitter_ms for link in links)) / 1e3
