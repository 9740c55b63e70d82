"""What estimators and policies are told about the network, besides their messages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from channels.antennas.antenna import Antenna
from channels.antennas.codebooks import Codebooks
from channels.geometry import Array, angles, rotation, to_local, unit
from channels.scenes.scene import Scene
from channels.scenes.terrain import Terrain
from scenarios.errors import InputError
from scenarios.schema.control import Beams, Orientation, Positioning
from scenarios.schema.radio import Feedback, Report, Ssb


@dataclass(frozen=True)
class Radios:
    """The radios as their data sheets have them, without the errors that they were built with."""

    gnb_antennas: Sequence[Antenna]
    """One for each gNB."""
    ue_antennas: Sequence[Antenna]
    """One for each UE."""
    snr_at_1m_db: Array
    """What each gNB would give an isotropic antenna 1 m from an isotropic one of its own, [G]."""


class Status:
    """What the gNBs know of themselves at this instant. Only a simulated run and a replay have one that answers."""

    def time_s(self) -> float:
        raise _not_simulated()

    def needs_beam(self, ue: Array, gnb: Array) -> Array:
        """Which links [N] have no usable beam."""
        raise _not_simulated()

    def kept(self) -> Array:
        """The links [U, G] that are ready or being set up."""
        raise _not_simulated()

    def active(self) -> Array:
        """The links [U, G] that carry data."""
        raise _not_simulated()

    def stances(self) -> tuple[Array, Array]:
        """Where the gNBs believe they are [G, 3], and their bearing and downtilt [G, 2] as corrected."""
        raise _not_simulated()


def _not_simulated() -> InputError:
    return InputError("Knowledge has time_s, the links, gnb_m and nearest_beam only in a run or a replay.")


@dataclass(frozen=True)
class Knowledge:
    """All that an algorithm knows besides its messages. It holds no true position, orientation or LoS flag.

    `ues` and `gnbs` are the counts U and G, by which messages number them. Lengths are in metres, times in seconds
    and angles in radians, except in the scenario's own tables, whose keys name their units.
    """

    ues: int
    gnbs: int
    ue_height_m: Array
    """Each UE's mounting height."""
    memory_s: float
    """How long a report stays worth acting on: a few report intervals, plus the links' delays."""
    beams: Beams
    positioning: Positioning
    orientation: Orientation
    """With the keys that describe the true errors at their defaults."""
    needs_beam: Callable[[Array, Array], Array]
    """Which links (UEs [N], gNBs [N]) have no usable beam: none yet, a failed one, or a UE without service."""
    ssb: Ssb = field(default_factory=Ssb)
    report: Report = field(default_factory=Report)
    radios: Radios = Radios((), (), np.empty(0))
    ue_has_own_z: Array | bool = False
    """Which UEs [U] were given a track with heights of its own, so that `ue_height_m` says nothing about them."""
    terrain: Terrain = field(default_factory=Terrain)
    """The ground, from which `ue_height_m` counts."""
    survey: Scene | None = None
    """With `positioning.map`: the scene as a survey has it, errors and all."""
    feedback: Feedback = field(default_factory=Feedback)
    status: Status = field(default_factory=Status)

    @property
    def time_s(self) -> float:
        """The time now."""
        return self.status.time_s()

    @property
    def kept_links(self) -> Array:
        """The links [U, G] that are ready now, or being set up."""
        return self.status.kept()

    @property
    def active_links(self) -> Array:
        """The links [U, G] that carry data now."""
        return self.status.active()

    @property
    def gnb_m(self) -> Array:
        """Where the gNBs believe they are now, [G, 3]."""
        return self.status.stances()[0]

    @cached_property
    def gnb_codebooks(self) -> Codebooks:
        """The gNBs' data beams."""
        return Codebooks(self.radios.gnb_antennas)

    @cached_property
    def ssb_codebooks(self) -> Codebooks:
        """The beams of the gNBs' SS blocks."""
        return self.gnb_codebooks.blocks

    @cached_property
    def ue_codebooks(self) -> Codebooks:
        return Codebooks(self.radios.ue_antennas)

    def direction_to(self, gnb: Array, target_m: Array) -> Array:
        """Azimuth and elevation [..., 2] of positions [..., 3] in gNBs' own frames, with the corrections in force."""
        position_m, facing = self.status.stances()
        return np.stack(angles(to_local(rotation(*facing.T)[gnb], unit(target_m - position_m[gnb]))), axis=-1)

    def nearest_beam(self, gnb: Array, target_m: Array) -> Array:
        """The data beams [N] of gNBs [N] that should be strongest at positions [N, 3]. One of either serves all."""
        if not np.isfinite(target_m).all():
            raise InputError("nearest_beam: target_m should be finite.")
        direction = self.direction_to(gnb, np.asarray(target_m))
        each = np.broadcast_to(gnb, direction.shape[:-1])
        return self.gnb_codebooks.gain(each.ravel(), direction.reshape(-1, 1, 2)).argmax(axis=2).reshape(each.shape)
