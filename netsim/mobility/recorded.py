"""Tracks from users' files."""

import math
import warnings

import numpy as np

from channels.geometry import Array
from channels.scenes.scene import Scene
from netsim.mobility.ground import over_ground
from netsim.mobility.track import Track
from scenarios.errors import InputError, first_few, suggest
from scenarios.readers.geo import to_local
from scenarios.readers.text import InputWarning
from scenarios.readers.tracks.recording import read_recording, trace_origin
from scenarios.readers.tracks.samples import Recording, Samples
from scenarios.schema.files import Origin, Trace

_LANDED_M = 0.1
"""The least height of a logged node: an antenna in the ground has no paths."""
_INSTANT_S = 0.01
_JUMP_M_PER_S = 300
_TURN_S = 0.1
_STILL_M_PER_S = 0.05
_NO_SCENE = Scene("empty")


def recorded_tracks(
    trace: Trace, height_m: float, origin: Origin | None, duration_s: float, scene: Scene = _NO_SCENE
) -> dict[str, Track]:
    """The vehicles that appear during a run, by name. One warning says what was assumed."""
    recording = read_recording(trace, duration_s)
    if recording.geographic:
        origin = origin or trace_origin(trace)
    notes = list(recording.notes)
    tracks, untimed, late = {}, [], {}
    for name, samples in _chosen(trace, recording, duration_s).items():
        position_m, datum = _positions(trace, name, samples, height_m, origin if recording.geographic else None, notes)
        if recording.reference and origin:
            position_m[:, :2] += to_local(recording.reference.lat, recording.reference.lon, origin, trace.file)
        if datum == "start":
            position_m[:, 2] += scene.ground_m(position_m[0])
        time_s = _times(trace, samples.time_s - recording.first_s, position_m)
        if time_s is None:
            untimed.append(name)
            continue
        if lacking := np.isnan(time_s).sum():
            notes.append(f"{lacking} samples of {name!r} have no time and are left out.")
        time_s, kept = np.unique(time_s.round(6), return_index=True)  # the first of each repeated time
        time_s, kept = time_s[~np.isnan(time_s)], kept[~np.isnan(time_s)]
        end_s = math.inf if recording.permanent else float(time_s[-1])
        if time_s[0] > duration_s:
            late[name] = time_s[0] + trace.start_s
        elif end_s >= 0:
            first = max(int(np.searchsorted(time_s, 0, "right")) - 1, 0)
            window = slice(first, np.searchsorted(time_s, duration_s) + 1)
            heading_deg = None if samples.heading_deg is None else samples.heading_deg[kept][window]
            motion = _facing(time_s[window], position_m[kept][window], heading_deg)
            track = Track(*motion, max(float(time_s[0]), 0.0), end_s)
            tracks[name] = over_ground(track, scene, duration_s) if datum == "ground" else track
            notes += [] if recording.permanent else _jumps(name, time_s[window], position_m[kept][window])

    if untimed:
        notes.append(
            f"{_some(untimed)}: no usable times (they are absent or all the same). "
            "Give speed_kmph to travel through the points."
        )
    if late:
        notes.append(
            f"{_some(list(late))}: not there until {min(late.values()):.10g} s into the file, after the run. "
            "Raise start_s or duration_s."
        )
    if not tracks:
        cause = " ".join(notes[-bool(untimed) - bool(late) :]) if untimed or late else "It ends before start_s."
        raise InputError(f"{trace.file}: no vehicle appears during the run. {cause}")
    if (last_s := max(track.end_s for track in tracks.values())) < 0.9 * duration_s:
        notes.append(f"The last vehicle leaves at {last_s:g} s of duration_s = {duration_s:g}.")
    if notes := list(dict.fromkeys(notes)):
        shown = notes if len(notes) <= 6 else [*notes[:3], "...", *notes[-3:]]
        warnings.warn(f"{trace.file}: {' '.join(shown)}", InputWarning, stacklevel=2)
    return tracks


def _jumps(name: str, time_s: Array, position_m: Array) -> list[str]:
    """A sentence on the first leg that no vehicle could have travelled."""
    legs_m = np.linalg.norm(np.diff(position_m, axis=0), axis=1)
    return [
        f"{name!r} jumps {legs_m[leg]:.0f} m at {time_s[leg]:g} s: a bad fix, or several vehicles?"
        for leg in np.flatnonzero(legs_m > 50 + _JUMP_M_PER_S * np.diff(time_s))[:1]
    ]


def _some(names: list[str]) -> str:
    return first_few(list(map(repr, names)))


def _chosen(trace: Trace, recording: Recording, duration_s: float) -> dict[str, Samples]:
    if trace.id is None:
        return recording.vehicles
    if trace.id in recording.vehicles:
        return {trace.id: recording.vehicles[trace.id]}
    names = list(recording.vehicles or read_recording(trace.model_copy(update={"id": None}), duration_s).vehicles)
    advice = suggest(trace.id, names)
    advice = advice if len(advice) < 300 else f"There are {_some(names)}."
    raise InputError(f"{trace.file}: no vehicle {trace.id!r} appears during the run. {advice}")


def _positions(
    trace: Trace, name: str, samples: Samples, height_m: float, origin: Origin | None, notes: list[str]
) -> tuple[Array, str]:
    """Positions [K, 3], and what their z counts from, as `Samples.height_from` puts it."""
    xy = to_local(samples.xy[:, 1], samples.xy[:, 0], origin, trace.file) if origin else samples.xy
    z, datum = np.full(len(xy), float(height_m)), "ground"
    if samples.elevation_m is not None and trace.elevation in ("relative", "absolute"):
        elevation_m = _filled(samples.elevation_m)
        z = elevation_m if trace.elevation == "absolute" else np.maximum(z + elevation_m - elevation_m[0], _LANDED_M)
        datum = "zero" if trace.elevation == "absolute" else "start"
    elif samples.height_m is not None:
        datum = samples.height_from
        z = np.maximum(_filled(samples.height_m), _LANDED_M) if origin else _filled(samples.height_m)
    elif samples.road_m is not None:
        z, datum = z + _filled(samples.road_m), "zero" if np.nan_to_num(samples.road_m).any() else "ground"
    elif samples.elevation_m is not None and trace.elevation is None:
        notes.append(
            f"Elevations are above the sea, so the height is height_m = {height_m:g} throughout. "
            'Set elevation = "relative" to follow their changes, or "ignore".'
        )
    position_m = np.column_stack([xy, z])
    if not (np.abs(position_m) <= 1e7).all():
        raise InputError(f"{trace.file}: {name!r} has a coordinate that is not a number within ±10,000 km.")
    return position_m, datum


def _filled(values: Array) -> Array:
    """Gaps bridged in a straight line."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _times(trace: Trace, since_first_s: Array, position_m: Array) -> Array | None:
    """Each sample's time in the run, unless the file has none or puts a whole journey in one instant."""
    if trace.speed_kmph is not None:
        legs_m = np.linalg.norm(np.diff(position_m, axis=0, prepend=position_m[:1]), axis=1)
        return np.cumsum(legs_m) / (trace.speed_kmph / 3.6) - trace.start_s
    timed = ~np.isnan(since_first_s)
    if not timed.any() or (timed.sum() == 1 < len(timed)):
        return None
    usable = np.ptp(since_first_s[timed]) >= _INSTANT_S or np.ptp(position_m[timed], axis=0).max() < 1
    return since_first_s - trace.start_s if usable else None


def _facing(time_s: Array, position_m: Array, heading_deg: Array | None) -> tuple[Array, Array, Array]:
    """Times, positions and headings. Without a recorded heading, a vehicle faces the way that it moves."""
    if heading_deg is not None and (known := np.isfinite(heading_deg)).any():
        return time_s, position_m, np.interp(time_s, time_s[known], np.unwrap(np.radians(heading_deg[known])))
    legs, leg_s = np.diff(position_m[:, :2], axis=0), np.diff(time_s)
    moving = np.flatnonzero(np.hypot(*legs.T) > _STILL_M_PER_S * leg_s)
    if not len(moving):
        return time_s, position_m, np.zeros(len(time_s))
    latest = moving[np.maximum(np.searchsorted(moving, np.arange(len(legs)), "right") - 1, 0)]
    course = np.unwrap(np.arctan2(legs[latest, 1], legs[latest, 0]))
    # A sample just before the end of each long leg holds its heading, so that the turn is at the corner.
    long = np.flatnonzero(leg_s > 2 * _TURN_S)
    times = np.insert(time_s, long + 1, time_s[long + 1] - _TURN_S)
    heading = np.insert(np.append(course, course[-1]), long + 1, course[long])
    return times, Track(time_s, position_m, time_s).at(times), heading
