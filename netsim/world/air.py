"""What radios would really receive: the channel with power, blockage and both ends' orientation applied."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit

from channels.blockage import Bodies, RandomBlockage, shadowing
from channels.geometry import Array, rotation
from channels.paths import Channel, Links, Paths
from channels.wideband import Band
from netsim.mobility.track import Fleet, Poses
from netsim.world.world import World

_FIELDS_AT_ONCE = 400_000
"""Paths × beams in one array: small enough to stay near the processor's cache."""


@dataclass(frozen=True)
class View:
    """N links, each at its own instant."""

    links: Links
    paths: Paths
    gain: Array
    """Each path's amplitude [N, P] between isotropic ends, scaled so that its square is an SNR."""
    from_gnb: Array
    """Path directions [N, P, 3] in the frame of the gNB's array as it really stands."""
    from_ue: Array
    gnb_poses: Poses
    ue_poses: Poses
    direct: Array
    """Whether there is a direct path [N] that no blocker weakens by more than 6 dB."""


@dataclass(frozen=True)
class Aims:
    """How both ends of N links point: a codebook beam, or −1 and a direction [N, 3] in the antenna's frame."""

    gnb_beam: Array
    gnb_aim: Array
    ue_beam: Array
    ue_aim: Array


@dataclass(frozen=True)
class Sweep:
    """All that a UE could hear on N links while their gNBs go through their beams."""

    ue: Array
    gain: Array
    delay_s: Array
    gnb_fields: Array
    """[N, P, gNB beams]."""
    ue_fields: Array
    """[N, P, UE beams]."""

    def pair_snr(self, band: Band, ue_beams: Array, gnb_beams: Array) -> Array:
        """The SNR [N, I, J] of each of some UE beams [N, I] with each of some gNB beams [N, J]."""
        ue_fields = np.take_along_axis(self.ue_fields, ue_beams[:, None], axis=2)
        gnb_fields = np.take_along_axis(self.gnb_fields, gnb_beams[:, None], axis=2)
        return band.pair_power(self.gain, self.delay_s, gnb_fields, ue_fields)


class Air:
    """The only way from the channel to a measurement."""

    def __init__(self, world: World, channel: Channel) -> None:
        self.world, self._channel = world, channel
        scenario, power_dbm = world.scenario, np.array([entry.power_dbm for entry in world.gnbs.entries])
        self._amplitude = 10 ** ((power_dbm - world.band_noise_dbm) / 20)
        self._blockage = None
        if scenario.blockage.rate_per_s:
            rngs = list(zip(*(world.ues.rngs(f"blockage {name}") for name in world.gnbs.names), strict=True))
            config = scenario.blockage
            self._blockage = RandomBlockage(rngs, config.rate_per_s, config.duration_ms / 1e3, scenario.duration_s)
        bodied = [number for number, entry in enumerate(world.ues.entries) if entry.body_m]
        self._bodies = Fleet([*world.blockers.fleet.tracks, *(world.ues.fleet.tracks[n] for n in bodied)])
        sizes = [entry.body_m for entry in (*world.blockers.entries, *(world.ues.entries[n] for n in bodied))]
        self._sizes_m, self._owner = np.array(sizes), np.array([-1] * len(world.blockers) + bodied, np.int64)
        self._most_paths = 1
        self.look(np.zeros(1), np.zeros(1, np.int64), np.zeros(1, np.int64))

    def chunks(self, count: int, beams: int) -> Iterator[slice]:
        """Slices over `count` items with this many beams each, so that no array grows large."""
        first = 0
        while first < count:
            size = max(_FIELDS_AT_ONCE // (self._most_paths * beams), 1)
            yield slice(first, first + size)
            first += size

    def look(self, time_s: Array, ue: Array, gnb: Array) -> View:
        """The links between UEs [N] and gNBs [N] at times [N]."""
        world = self.world
        gnb_poses, ue_poses = world.gnbs.fleet.poses(gnb, time_s), world.ues.fleet.poses(ue, time_s)
        links = Links(time_s, ue, gnb, ue_poses.position_m, gnb_poses.position_m)
        paths = self._channel.paths(links)
        self._most_paths = max(self._most_paths, paths.gain.shape[1])
        on_air = (world.gnbs.fleet.start_s[gnb] <= time_s) & (time_s <= world.gnbs.fleet.end_s[gnb])
        gain = paths.gain * (self._amplitude[gnb] * on_air)[:, None]
        straight = np.nonzero(paths.bounces == 0)
        clear = np.abs(gain[straight])
        if self._blockage:
            blocked = self._blockage.blocked(links)[:, None] & paths.straight
            gain[blocked] *= 10 ** (-world.scenario.blockage.loss_db / 20)
        if len(self._bodies):
            instants, instant = np.unique(time_s, return_inverse=True)
            gain *= shadowing(paths, links, instant, self._bodies_at(instants), world.wavelength_m)
        bearing, downtilt = world.stance(gnb, time_s, gnb_poses).T
        from_gnb, from_ue = (
            paths.departure @ rotation(bearing, downtilt),
            paths.arrival @ rotation(ue_poses.heading, 0.0),
        )
        direct = np.bincount(straight[0], np.abs(gain[straight]) > clear / 2, len(ue)) > 0
        return View(links, paths, gain, from_gnb, from_ue, gnb_poses, ue_poses, direct)

    def snr(self, view: View, aims: Aims) -> Array:
        """The wideband SNR [N], as a ratio."""
        world, links = self.world, view.links
        gain = view.gain * world.gnb_antennas.field(links.gnb, view.from_gnb, aims.gnb_beam, aims.gnb_aim)
        gain *= world.ue_antennas.field(links.ue, view.from_ue, aims.ue_beam, aims.ue_aim)
        return world.band.power(gain, view.paths.delay_s)

    def sweep(self, view: View, offsets_s: Array | None = None, *, wide: bool = False) -> Sweep:
        """Both codebooks on every path. With `offsets_s`, gNB g sends SS block b that long [g, b] after the view.

        In a few milliseconds only the paths' phases change, each at its own Doppler shift.
        """
        world, links, paths = self.world, view.links, view.paths
        gnbs, ues = (antennas.wide[0] if wide else antennas for antennas in (world.gnb_antennas, world.ue_antennas))
        gnbs = gnbs if offsets_s is None else world.gnb_antennas.blocks[0]
        gnb_fields = gnbs.fields(links.gnb, view.from_gnb).astype(complex, copy=False)
        if offsets_s is not None:
            closing = (
                paths.departure @ view.gnb_poses.velocity[..., None] + paths.arrival @ view.ue_poses.velocity[..., None]
            )
            _turn_phases(gnb_fields, 2 * np.pi / world.wavelength_m * closing[..., 0], offsets_s, links.gnb)
        return Sweep(links.ue, view.gain, paths.delay_s, gnb_fields, ues.fields(links.ue, view.from_ue))

    def _bodies_at(self, time_s: Array) -> Bodies:
        count = len(self._bodies)
        poses = self._bodies.poses(np.tile(np.arange(count), len(time_s)), time_s.repeat(count))
        centre_m = poses.position_m.reshape(-1, count, 3)
        of_ue = self._owner >= 0  # a UE's track is its antenna's, and its body stands on the ground
        centre_m[:, of_ue, 2] = self.world.scene.ground_m(centre_m[:, of_ue])
        centre_m[..., 2] += self._sizes_m[:, 2] / 2
        return Bodies(
            centre_m, poses.heading.reshape(-1, count), self._bodies.present(time_s), self._sizes_m, self._owner
        )


@njit(cache=True, fastmath=True)
def _turn_phases(fields: Array, rate: Array, offsets_s: Array, gnb: Array) -> None:
    for n in range(fields.shape[0]):
        for p in range(fields.shape[1]):
            if rate[n, p] != 0:
                for b in range(fields.shape[2]):
                    phase = rate[n, p] * offsets_s[gnb[n], b]
                    fields[n, p, b] *= complex(math.cos(phase), math.sin(phase))
