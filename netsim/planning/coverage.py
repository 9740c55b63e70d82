"""What each gNB offers a UE that is parked at each place of a grid."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from channels.antennas.antenna import Antenna
from channels.atmosphere import Attenuated, air_db_per_km
from channels.errors import AssumptionWarning
from channels.geometry import SPEED_OF_LIGHT, Array, angles, rotation, wrap
from channels.paths import Channel, FreeSpace, Links, Paths
from channels.survey import channel_at
from channels.tracer import tracer_for
from netsim.nodes.measuring.quantities import reported_quantity
from netsim.nr.quantisation import NR_LARGEST_DIFFERENCE_DB, STEP_DB
from netsim.planning.bound import (
    Reporting,
    along_ground,
    angle_information,
    horizontal_bound_m,
    position_information,
    through_reflections,
)
from netsim.planning.grid import Grid
from netsim.world.propagation import trace_settings
from netsim.world.world import World
from scenarios.schema.mobility import Static

_TRACED_AT_ONCE = 4096
_BEAMS_AT_ONCE = 32_768
"""Links × beams in one array, before that is multiplied by their paths."""


@dataclass(frozen=True)
class Coverage:
    """Arrays over G gNBs and N places."""

    snr: Array
    """On the best pair of codebook beams, as a ratio, [G, N]."""
    beam: Array
    """The strongest gNB beam on the direct path, or −1 if there is none inside the codebook's span, [G, N]."""
    information: Array
    """On the position, from one report: [G, N, 2, 2] if the height is known, or else [G, N, 3, 3]."""
    reported: int
    """A UE reports on this many gNBs, the strongest."""
    surveyed: Array | None = None
    """With `positioning.map`: as `information`, but from each link's strongest path, even if that is a reflection."""

    def of_gnbs(self, gnbs: Sequence[int]) -> "Coverage":
        return self._part(np.s_[list(gnbs), :])

    def at_places(self, places: Array) -> "Coverage":
        return self._part(np.s_[:, places])

    def bound_m(self) -> Array:
        """The least RMS horizontal error [N] after one burst, where some direct path is inside a codebook's span."""
        return np.where((self.beam >= 0).any(axis=0), self.bound_from(self.information), np.nan)

    def bound_from(self, information: Array) -> Array:
        """The bound [N] from the part of `information` or `surveyed` that a UE reports on."""
        if len(self.snr) > self.reported:
            strongest = np.argpartition(-self.snr, self.reported, axis=0)[: self.reported]
            information = information[strongest, np.arange(self.snr.shape[1])]
        return horizontal_bound_m(information.sum(axis=0))

    def _part(self, index: tuple[Any, Any]) -> "Coverage":
        surveyed = None if self.surveyed is None else self.surveyed[index]
        return Coverage(self.snr[index], self.beam[index], self.information[index], self.reported, surveyed)


def cover(world: World, grid: Grid, progress: Callable[[float], None]) -> Coverage:
    """With the masts and elements as built, at the start of a run, and with no blockers."""
    probe, places, parts = _Probe(world), len(grid.places_m), []
    for first in range(0, places, _TRACED_AT_ONCE):
        some = slice(first, first + _TRACED_AT_ONCE)
        of_gnbs = []
        for gnb in range(len(world.gnbs)):
            progress((first + gnb / len(world.gnbs) * len(grid.places_m[some])) / places)
            of_gnbs.append(probe.measure(gnb, grid.places_m[some], grid.slope[some]))
        parts.append([np.stack(arrays) for arrays in zip(*of_gnbs, strict=True)])
    progress(1.0)
    if world.scenario.channel.model == "ray-traced":
        assumed = [*world.scene.assumptions, *tracer_for(trace_settings(world)).assumptions]
        if assumed:
            warnings.warn(f"{world.scene.name}: {' '.join(assumed)}", AssumptionWarning, stacklevel=2)
    snr, beam, information, *surveyed = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
    return Coverage(snr, beam, information, world.scenario.report.gnbs, *surveyed)


def within_span(antenna: Antenna, toward: Array, margin: float = 0.0) -> Array:
    """Which directions [N] lie between the outermost beams, or `margin` beamwidths beyond. A span is a beam or more."""
    (azimuth, elevation), (azimuths, elevations) = angles(toward), angles(antenna.directions)
    width, height = antenna.beamwidth
    azimuths = np.sort(azimuths)
    gaps = np.diff(azimuths, append=azimuths[0] + 2 * np.pi)
    behind = azimuths[gaps.argmax()] + gaps.max() / 2  # the middle of the widest gap
    all_round = len(gaps) > 2 and gaps.max() < min(1.5 * np.sort(gaps)[-2], np.pi)
    across = np.abs(wrap(azimuth - behind - np.pi)) <= max(2 * np.pi - gaps.max(), width) / 2 + margin * width + 1e-9
    middle = (elevations.min() + elevations.max()) / 2
    upright = np.abs(elevation - middle) <= max(np.ptp(elevations), height) / 2 + margin * height + 1e-9
    return (across | all_round) & upright


@dataclass(frozen=True)
class _View:
    """One gNB's P paths to each of N places, and both ends' beams on them."""

    design: Antenna
    axes: Array
    paths: Paths
    gain: Array
    """As an amplitude over the noise, [N, P]."""
    toward: Array
    """In the array's frame, [N, P, 3]."""
    gnb_fields: Array
    ue_fields: Array

    def levels(self, link: Array, path: Array) -> tuple[Array, Array]:
        """The SNRs that an isotropic gNB and the best beam give on some paths."""
        scale = (np.abs(self.gain[link, path]) * np.abs(self.ue_fields[link, path]).max(axis=-1)) ** 2
        return scale, scale * np.abs(self.gnb_fields[link, path]).max(axis=-1) ** 2


class _Probe:
    """The first UE, parked at one place after another."""

    def __init__(self, world: World) -> None:
        self._world, scenario = world, world.scenario
        gnbs, start_s = np.arange(len(world.gnbs)), np.zeros(len(world.gnbs))
        poses = world.gnbs.fleet.poses(gnbs, start_s)
        self._masts_m = poses.position_m
        self._axes = rotation(*world.stance(gnbs, start_s, poses).T)
        mobility = scenario.ue[0].mobility
        self._ue_axes = rotation(math.radians(mobility.heading_deg) if isinstance(mobility, Static) else 0.0, 0.0)
        self._noise_dbm = world.band_noise_dbm
        quantity, report = reported_quantity(world), scenario.report
        self._least_snr = quantity.threshold - quantity.noise_floor
        self._reporting = Reporting(
            beams=report.beams,
            range_db=NR_LARGEST_DIFFERENCE_DB if report.quantisation == "nr" else math.inf,
            noise_floor=quantity.noise_floor,
            subcarriers=world.band.subcarriers,
            variance_db2=STEP_DB[report.quantisation] ** 2 / 12 + report.error_db**2,
        )

    def measure(self, gnb: int, places_m: Array, slope: Array) -> tuple[Array, ...]:
        """One gNB's rows of a `Coverage`."""
        world = self._world
        channel = self._channel(gnb, places_m)
        size = max(_BEAMS_AT_ONCE // max(world.gnb_designs.beams.max(), world.ue_antennas.beams.max()), 1)
        batches = np.split(np.arange(len(places_m)), range(size, len(places_m), size))
        parts = [self._measure(gnb, channel, place, places_m[place]) for place in batches]
        snr, beam, *informations = map(np.concatenate, zip(*parts, strict=True))
        known = world.scenario.positioning.height == "known"
        return snr, beam, *(along_ground(one, slope) if known else one for one in informations)

    def _channel(self, gnb: int, places_m: Array) -> Channel:
        """Traced for one gNB at a time, so that the cache still serves when another is moved or left out."""
        world, scenario = self._world, self._world.scenario
        in_vacuum: Channel = FreeSpace(world.wavelength_m)
        if scenario.channel.model == "ray-traced":
            in_vacuum = channel_at(trace_settings(world), self._masts_m[[gnb]], places_m)
        return Attenuated(in_vacuum, air_db_per_km(scenario.radio.carrier_ghz, scenario.channel.rain_mm_per_h))

    def _measure(self, gnb: int, channel: Channel, place: Array, places_m: Array) -> tuple[Array, ...]:
        world, mast_m, axes, zero = self._world, self._masts_m[gnb], self._axes[gnb], np.zeros_like(place)
        paths = channel.paths(Links(np.zeros(len(place)), place, zero, places_m, np.tile(mast_m, (len(place), 1))))
        gain = paths.gain * 10 ** ((world.gnbs.entries[gnb].power_dbm - self._noise_dbm) / 20)
        toward = paths.departure @ axes
        gnb_fields = world.gnb_antennas.fields(zero + gnb, toward).astype(complex, copy=False)
        ue_fields = world.ue_antennas.fields(zero, paths.arrival @ self._ue_axes)
        snr = world.band.best_pair_power(gain, paths.delay_s, gnb_fields, ue_fields)
        design = world.gnb_designs.designs[world.gnb_designs.design[gnb]]
        view = _View(design, axes, paths, gain, toward, gnb_fields, ue_fields)

        link, path = np.nonzero((paths.bounces == 0) & (gain != 0))
        inside = within_span(design, toward[link, path])
        beam = np.full(len(place), -1, np.int16)
        beam[link[inside]] = np.abs(gnb_fields[link, path])[inside].argmax(axis=1)

        direct = np.zeros((len(place), 3, 3))
        direct[link] = self._information(view, link, path, places_m[link] - mast_m)
        return (
            (snr, beam, direct, self._surveyed(view, direct)) if world.scenario.positioning.map else (snr, beam, direct)
        )

    def _surveyed(self, view: _View, direct: Array) -> Array:
        """The information [N, 3, 3] of each link's strongest path, since a report gives one direction."""
        paths, level = view.paths, view.levels(*np.indices(view.gain.shape))[1]
        link, path = np.arange(len(level)), level.argmax(axis=1)
        reflected = (paths.bounces[link, path] > 0) & (level[link, path] > 0)
        link, path = link[reflected], path[reflected]
        leaving, arriving = paths.departure[link, path], -paths.arrival[link, path]
        of_image = self._information(view, link, path, leaving * SPEED_OF_LIGHT * paths.delay_s[link, path, None])
        surveyed, error_m = direct.copy(), self._world.scenario.positioning.map_error_m
        surveyed[link] = through_reflections(of_image, leaving, arriving, paths.bounces[link, path], error_m)
        return surveyed

    def _information(self, view: _View, link: Array, path: Array, offset_m: Array) -> Array:
        """What some paths say about the points `offset_m` [K, 3] from the mast that they leave towards, [K, 3, 3]."""
        toward, (scale, level) = view.toward[link, path], view.levels(link, path)
        heard = level > self._least_snr
        heard &= within_span(view.design, toward, margin=1)  # side lobes alone tell no one direction
        information = np.zeros((len(link), 3, 3))
        if heard.any():
            of_angles = angle_information(view.design, self._reporting, toward[heard], scale[heard])
            information[heard] = position_information(of_angles, view.axes, offset_m[heard])
        return information
