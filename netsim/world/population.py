"""The nodes of a run: a scenario's entries, counted out and given their tracks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from channels.scenes.scene import Scene
from netsim import plugins
from netsim.mobility.context import MobilityContext
from netsim.mobility.ground import over_ground
from netsim.mobility.routes import parked
from netsim.mobility.stops import with_stops
from netsim.mobility.track import Fleet, Track
from netsim.world.placement import check_clear, warn_of_buried
from netsim.world.streams import Streams
from scenarios.errors import InputError
from scenarios.schema.files import Origin, Trace
from scenarios.schema.mobility import CustomMobility, Roaming, Static
from scenarios.schema.scenario import ENTRIES, Scenario
from scenarios.schema.stops import StopAndGo

_SAME_HEIGHT_M = 0.01


@dataclass(frozen=True)
class Nodes:
    """All gNBs, all UEs or all blockers, in order."""

    names: list[str]
    entries: list[Any]
    """The scenario entry that each came from."""
    keys: list[tuple[str, int | str]]
    """Each one's entry name and its number, or id, within the entry."""
    fleet: Fleet
    streams: Streams

    def __len__(self) -> int:
        return len(self.names)

    def rngs(self, purpose: str) -> list[np.random.Generator]:
        """Every node's own generator for one purpose."""
        return [self.streams.get(*key, purpose) for key in self.keys]

    def hardware_rngs(self, purpose: str) -> list[np.random.Generator]:
        """The same, for the errors that `hardware_run` keeps from one replication to the next."""
        return [self.streams.hardware.get(*key, purpose) for key in self.keys]


def populate(scenario: Scenario, scene: Scene, streams: Streams) -> list[Nodes]:
    """The gNBs, the UEs and the blockers."""
    origin, taken, groups = origin_of(scenario, scene), set(), []
    for table in ENTRIES:
        names, entries, keys, tracks = [], [], [], []
        for label, entry in zip(scenario.names(table), getattr(scenario, table), strict=True):
            members = _tracks(scenario, f"{table}.{label}", label, entry, scene, streams, origin)
            for index, track in members.items():
                name = index if isinstance(index, str) else f"{label}-{index + 1}" if len(members) > 1 else label
                name = f"{label}-{name}" if name in taken and isinstance(index, str) else name
                if name in taken:
                    raise InputError(f"{table}.{label}: two nodes would be called '{name}'. Rename one entry.")
                taken.add(name)
                names.append(name)
                entries.append(entry)
                keys.append((label, index))
                tracks.append(track)
            if table != "blocker" and not isinstance(entry.mobility, Roaming):
                check_clear(scenario, f"{table}.{label}", entry, scene, list(members.values()))
        groups.append(Nodes(names, entries, keys, Fleet(tracks), streams))
    radios = {name: track for nodes in groups[:2] for name, track in zip(nodes.names, nodes.fleet.tracks, strict=True)}
    warn_of_buried(scenario, scene, radios)
    return groups


def origin_of(scenario: Scenario, scene: Scene) -> Origin | None:
    """The frame of the nodes' geographic files."""
    if not any(hasattr(entry.mobility, "file") for table in ENTRIES for entry in getattr(scenario, table)):
        return scenario.origin
    from netsim.world.user_files import scenario_origin

    return scenario_origin(scenario, scene)


def _tracks(
    scenario: Scenario, key: str, label: str, entry: Any, scene: Scene, streams: Streams, origin: Origin | None
) -> dict[Any, Track]:
    count = getattr(entry, "count", 1)
    if entry.mobility is None:
        track = parked(np.array(entry.position_m, float), 0.0)
        return {0: over_ground(track, scene, scenario.duration_s) if entry.above_ground else track}
    if isinstance(entry.mobility, Trace):
        from netsim.mobility.recorded import recorded_tracks

        if count != 1:
            raise InputError(f"{key}.count: each vehicle in a file of tracks is one node. Leave count out.")
        return recorded_tracks(entry.mobility, entry.height_m, origin, scenario.duration_s, scene)
    model, tracks = plugins.find("mobility", entry.mobility.model), {}
    length_m = (getattr(entry, "body_m", None) or [0.0])[0]
    for index in range(count):
        rng = streams.get(label, index, "mobility")
        context = MobilityContext(rng, scenario.duration_s, entry.height_m, index, count, length_m, scene, origin)
        try:
            track = model(entry.mobility, context)
            if isinstance(entry.mobility, StopAndGo):
                track = with_stops(track, entry.mobility, scenario.duration_s, streams.get(label, index, "stops"))
            tracks[index] = _checked(track) if isinstance(entry.mobility, CustomMobility) else track
        except InputError as error:
            raise InputError(f"{key}.mobility: {error}") from error
        if not _points_with_z(entry.mobility) and np.allclose(tracks[index].position_m[:, 2], entry.height_m):
            tracks[index] = over_ground(tracks[index], scene, scenario.duration_s)
    return tracks


def has_own_z(entry: Any, track: Track, scene: Scene) -> bool:
    """Whether a node is given heights that do not keep it `height_m` over the ground.

    A built-in model gives them in its table. A file or a plugin has no other place for them than the track.
    """
    if isinstance(entry.mobility, Trace | CustomMobility):
        given_m = track.position_m
    else:
        given_m = np.reshape(_points_with_z(entry.mobility), (-1, 3))
        if len(given_m) and np.ptp(scene.terrain.range_m) and not isinstance(entry.mobility, Static):
            return True  # it goes straight on from each point, whatever the ground does
    return bool((np.abs(given_m[:, 2] - scene.ground_m(given_m) - entry.height_m) > _SAME_HEIGHT_M).any())


def _points_with_z(mobility: Any) -> list[Any]:
    points_m = getattr(mobility, "points_m", [getattr(mobility, "position_m", ())])
    return [point_m for point_m in points_m if len(point_m) == 3]


def _checked(track: Any) -> Track:
    """A plugin's track as arrays of floats. The compiled look-up would read past a malformed one without a word."""
    if not isinstance(track, Track):
        raise InputError(f"the model should return a netsim.Track, not {type(track).__name__}.")
    arrays = [np.array(values, float) for values in (track.time_s, track.position_m, track.heading)]
    time_s, position_m, heading = arrays
    if not (time_s.size and time_s.shape == heading.shape == (time_s.size,) and position_m.shape == (time_s.size, 3)):
        shapes = ", ".join(str(list(values.shape)) for values in arrays)
        raise InputError(f"the model's Track should have time_s [K], position_m [K, 3] and heading [K], not {shapes}.")
    if not (all(np.isfinite(values).all() for values in arrays) and (np.diff(time_s) > 0).all()):
        raise InputError("the model's Track should hold finite numbers, at times that rise strictly.")
    if not (0 <= track.start_s <= track.end_s and np.isfinite(track.start_s)):
        raise InputError("the model's Track should have 0 ≤ start_s ≤ end_s.")
    return replace(track, time_s=time_s, position_m=position_m, heading=heading)
