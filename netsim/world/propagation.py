"""The channel that a scenario asks for, ready for every instant of the run."""

import warnings
from collections.abc import Callable

import numpy as np

from channels.atmosphere import Attenuated, air_db_per_km
from channels.errors import AssumptionWarning
from channels.geometry import Array
from channels.paths import Channel, FreeSpace
from channels.survey import Survey, sample_times, trace_surveys
from channels.traced import Samples
from channels.tracer import TraceSettings
from netsim.mobility.track import Track
from netsim.world.world import World
from scenarios.errors import InputError, first_few

_MOST_TRACED_LINKS = 20_000_000


def build_channel(world: World, progress: Callable[[float], None]) -> Channel:
    scenario = world.scenario
    loss_db_per_km = air_db_per_km(scenario.radio.carrier_ghz, scenario.channel.rain_mm_per_h)
    return Attenuated(_in_vacuum(world, progress), loss_db_per_km)


def _in_vacuum(world: World, progress: Callable[[float], None]) -> Channel:
    config = world.scenario.channel
    if config.model == "free-space":
        return FreeSpace(world.wavelength_m)
    if config.model == "tr38901":
        from netsim.world.tr38901_channel import tr38901_channel

        return tr38901_channel(world.scenario, world)
    channel, assumptions = trace_surveys(trace_settings(world), _surveys(world), len(world.ues), progress)
    if assumptions := [*world.scene.assumptions, *assumptions]:
        warnings.warn(f"{world.scene.name}: {' '.join(assumptions)}", AssumptionWarning, stacklevel=2)
    _warn_of_unreached(world, channel.samples)
    return channel


def trace_settings(world: World) -> TraceSettings:
    config, triangles = world.scenario.channel, sum(len(mesh.faces) for mesh in world.scene.meshes)
    if config.rays == "auto":  # a gNB that stands still pays once, and one that moves at every sample
        rays, moving_rays = min(max(250 * triangles, 200_000), 1_000_000), min(max(50 * triangles, 10_000), 200_000)
    else:
        rays = moving_rays = config.rays
    carrier_hz, kinds = world.scenario.radio.carrier_ghz * 1e9, (config.diffraction, config.transmission)
    return TraceSettings(world.scene, carrier_hz, config.max_reflections, rays, *kinds, moving_rays)


def _warn_of_unreached(world: World, samples: Samples) -> None:
    if not (names := [name for ue, name in enumerate(world.ues.names) if not samples.has_path(ue)]):
        return
    config = world.scenario.channel
    remedies = [f"channel.{key} = true" for key in ("diffraction", "transmission") if not getattr(config, key)]
    warnings.warn(
        f"No path from any gNB ever reaches {first_few(names)}, which counts as outage. "
        f"If the positions are right, try {' or '.join([*remedies, 'a higher channel.max_reflections'])}.",
        AssumptionWarning,
        stacklevel=2,
    )


def _surveys(world: World) -> list[Survey]:
    gnbs, ues = world.gnbs.fleet, world.ues.fleet
    moves = np.array([np.ptp(track.position_m, axis=0).any() for track in gnbs.tracks])
    surveys = []
    if len(still := np.flatnonzero(~moves)):
        stretches = [_stretches(world, [track], track) for track in ues.tracks]
        ue = np.repeat(np.arange(len(ues)), [len(begins) for begins, _ in stretches])
        begins, middles = np.concatenate(stretches, axis=1)
        where = gnbs.poses(still, np.zeros(len(still))).position_m[None]
        surveys.append(Survey(still, ue, begins, ues.poses(ue, middles).position_m, where))
    for gnb in np.flatnonzero(moves):  # all UEs share a moving gNB's sample times, and so its rays
        track = gnbs.tracks[gnb]
        begins, middles = _stretches(world, [track, *ues.tracks], track).repeat(len(ues), axis=1)
        ue = np.tile(np.arange(len(ues)), len(begins) // len(ues))
        surveys.append(
            Survey(np.array([gnb]), ue, begins, ues.poses(ue, middles).position_m, track.at(middles)[:, None])
        )
    _check_size(sum(len(survey.ue) * len(survey.gnbs) for survey in surveys))
    return surveys


def _stretches(world: World, tracks: list[Track], life: Track) -> Array:
    """When each sample takes over and when it is taken [2, S], so that none of the tracks moves far in one."""
    duration_s, spacing_m = world.scenario.duration_s, world.scenario.channel.sample_m
    start_s, end_s = np.clip([life.start_s, life.end_s], 0, duration_s)
    time_s = np.append(np.arange(start_s, end_s, 0.1), end_s)
    steps_m = np.max([np.linalg.norm(np.diff(track.at(time_s), axis=0), axis=1) for track in tracks], axis=0)
    _check_size(steps_m.sum() / spacing_m * len(tracks))
    return np.array(sample_times(time_s, np.append(0, steps_m.cumsum()), spacing_m))


def _check_size(links: float) -> None:
    if links > _MOST_TRACED_LINKS:
        raise InputError(
            f"channel.sample_m: the tracks need at least {links:,.0f} traced links, and the limit is "
            f"{_MOST_TRACED_LINKS:,}. Raise it, or shorten duration_s."
        )
