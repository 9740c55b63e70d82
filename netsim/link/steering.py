"""From a policy's pointings to the beams that are in force at an instant."""

import math

import numpy as np

from channels.geometry import Array, angles, direction, rotation, to_local, unit
from netsim.messages import Targets
from netsim.policies.policy import Pointing
from netsim.world.air import Aims, Air, View
from netsim.world.world import World

_OWN_BEST, _FACING = -1, -2
_TOLD_LASTS_S = 1.0
"""A UE whose target is this much older than its gNB's goes back to the best beam of its last burst."""
LINK_STATE = np.dtype(
    [
        ("snr_db", float),
        ("measured_s", float),
        ("expires_s", float),
        ("located", bool),  # steered by position, so that the link can be taken up without a search
        ("gnb_beam", np.int64),
        ("vector", float, 3),  # a position if located, or else a direction in the array's frame
        ("velocity", float, 3),
        ("vector_s", float),
        ("turn_rate", float, 2),  # of a direction
        ("correction", float, 2),
        ("ue_beam", np.int64),
        ("own_beam", np.int64),  # the UE's best in its last burst
        ("own_s", float),
        ("told_m", float, 3),  # the target as the UE has it
        ("told_velocity", float, 3),
        ("told_s", float),
    ],
    align=True,
)


def blank_table(ues: int, gnbs: int) -> Array:
    table = np.zeros((ues, gnbs), LINK_STATE)
    table["snr_db"] = table["measured_s"] = table["expires_s"] = table["told_s"] = -np.inf
    return table


def enter(rows: Array, pointing: Pointing, lasts_s: float, world: World) -> Array:
    """Write a pointing into its links' rows [N], and return those for which no newer one has overtaken it."""
    vector = pointing.target_m if pointing.direction is None else direction(*np.transpose(pointing.direction))
    if vector is None and pointing.gnb_beam is None:
        raise ValueError("A Pointing needs gnb_beam, direction or target_m.")
    newer = pointing.measured_s >= rows["measured_s"]
    rows["snr_db"], rows["measured_s"] = pointing.snr_db, pointing.measured_s
    rows["expires_s"] = pointing.measured_s + (pointing.lasts_s or lasts_s)
    rows["gnb_beam"] = -1 if pointing.gnb_beam is None else pointing.gnb_beam
    rows["located"] = located = (rows["gnb_beam"] < 0) & (pointing.target_m is not None)
    rows["vector"] = 0 if vector is None else vector
    rows["velocity"] = 0 if pointing.velocity is None else pointing.velocity
    rows["turn_rate"] = 0 if pointing.turn_rate is None else pointing.turn_rate
    rows["vector_s"] = pointing.measured_s if pointing.target_s is None else pointing.target_s
    rows["ue_beam"] = _OWN_BEST if pointing.ue_beam is None else pointing.ue_beam
    if pointing.ue_faces_gnb:
        rows["ue_beam"][located] = _FACING
    faulty = (rows["gnb_beam"] >= world.gnb_designs.beams[pointing.gnb]) | ((rows["gnb_beam"] < 0) & (vector is None))
    faulty |= np.isnan(rows["snr_db"]) | np.isnan(rows["measured_s"])
    if pointing.ue_beam is not None:
        faulty |= (pointing.ue_beam < _OWN_BEST) | (pointing.ue_beam >= world.ue_antennas.beams[pointing.ue])
    if faulty.any() or not math.isfinite((rows["vector"] + rows["velocity"]).sum() + rows["turn_rate"].sum()):
        raise ValueError("A Pointing needs finite directions, SNRs and times, and beam numbers inside the codebooks.")
    if pointing.ue_knows_target:
        rows["told_m"], rows["told_velocity"], rows["told_s"] = rows["vector"], rows["velocity"], rows["vector_s"]
    return newer


def enter_targets(rows: Array, targets: Targets) -> Array:
    """As `enter`, for the targets that have reached the UEs."""
    newer = targets.time_s >= rows["told_s"]
    rows["told_m"], rows["told_velocity"], rows["told_s"] = targets.position_m, targets.velocity, targets.time_s
    return newer


class HeadingSensor:
    """Each UE's own reading of its heading: a fixed bias, and new noise a hundred times a second."""

    _RATE_HZ = 100

    def __init__(self, world: World) -> None:
        config, readings = world.scenario.beams, int(world.scenario.duration_s * self._RATE_HZ) + 2
        draws = np.array([rng.standard_normal(readings + 1, np.float32) for rng in world.ues.rngs("heading sensor")])
        self._error = (
            math.radians(config.heading_bias_deg) * draws[:, :1] + math.radians(config.heading_noise_deg) * draws[:, 1:]
        )
        self._fleet = world.ues.fleet

    def read(self, ue: Array, time_s: Array) -> Array:
        """Headings [N], not wrapped."""
        return self._fleet.poses(ue, time_s).heading + self._error[ue, (time_s * self._RATE_HZ).astype(int)]


def aims_in_force(
    world: World, rows: Array, time_s: Array, ue: Array, gnb: Array, sensor: HeadingSensor | None
) -> Aims:
    """The beams that rows [N] of the table give at times [N]."""
    gnb_beam, gnb_aim = rows["gnb_beam"].copy(), _gnb_aim(world, rows, time_s, gnb)
    fixed = rows["ue_beam"] >= 0
    ue_beam = np.where(fixed, rows["ue_beam"], rows["own_beam"])
    ue_aim = world.ue_antennas.directions(ue, ue_beam)
    if sensor:
        heading = sensor.read(ue, time_s)
        turned = heading - sensor.read(ue, np.where(fixed, rows["measured_s"], rows["own_s"]))
        facing = (rows["ue_beam"] == _FACING) & (rows["told_s"] > rows["vector_s"] - _TOLD_LASTS_S)
        if facing.any():
            ue_aim[facing] = _towards_gnb(world, rows[facing], time_s[facing], gnb[facing])
        ue_aim = to_local(rotation(np.where(facing, heading, turned), 0.0), ue_aim)
        ue_beam = world.ue_antennas.settle(ue, np.full(len(ue), -1), ue_aim)
    return Aims(world.gnb_antennas.settle(gnb, gnb_beam, gnb_aim), gnb_aim, ue_beam, ue_aim)


def _gnb_aim(world: World, rows: Array, time_s: Array, gnb: Array) -> Array:
    """Directions [N, 3] in the arrays' frames: as given, or at a target through the believed orientation."""
    given = rows["vector"].copy()
    if (turns := rows["turn_rate"].any(axis=1)).any():
        age_s = np.minimum(time_s, rows["expires_s"])[turns] - rows["measured_s"][turns]
        given[turns] = direction(*(angles(given[turns]) + rows["turn_rate"][turns].T * age_s))
    if not rows["located"].any():
        return given
    poses = world.navigation(gnb, time_s)
    towards_ue = unit(rows["vector"] + rows["velocity"] * (time_s - rows["vector_s"])[:, None] - poses.position_m)
    believed = world.nominal(gnb, poses) + world.correction(gnb, time_s, rows["correction"])
    return np.where(rows["located"][:, None], to_local(rotation(*believed.T), towards_ue), given)


def _towards_gnb(world: World, rows: Array, time_s: Array, gnb: Array) -> Array:
    """Directions [N, 3] in the world's frame, from where the UEs have been told that they are."""
    ue_m = rows["told_m"] + rows["told_velocity"] * (time_s - rows["told_s"])[:, None]
    return unit(world.navigation(gnb, time_s).position_m - ue_m)


def genie_aims(air: Air, view: View) -> Aims:
    """The gNB steers along the path that would deliver most, and the UE takes its best beam for that."""
    world, links, (count, paths) = air.world, view.links, view.gain.shape
    ue_fields = world.ue_antennas.fields(links.ue, view.from_ue)
    each, steered = view.from_gnb.reshape(-1, 3), np.full(count * paths, -1)
    head_on = world.gnb_antennas.field(links.gnb.repeat(paths), each[:, None], steered, each).reshape(count, paths)
    best = np.argmax(np.abs(view.gain * head_on) * np.abs(ue_fields).max(axis=2), axis=1)
    gnb_aim, ue_aim = view.from_gnb[np.arange(count), best], view.from_ue[np.arange(count), best]
    gnb_beam = world.gnb_antennas.settle(links.gnb, steered[:count], gnb_aim)
    gain = view.gain * world.gnb_antennas.field(links.gnb, view.from_gnb, gnb_beam, gnb_aim)
    ue_beam = world.band.beam_power(gain, view.paths.delay_s, ue_fields).argmax(axis=1)
    steers = np.array([antenna.steers for antenna in world.ue_antennas.designs])[world.ue_antennas.design[links.ue]]
    return Aims(gnb_beam, gnb_aim, np.where(steers, -1, ue_beam), ue_aim)
