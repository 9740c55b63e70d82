"""Nodes that are where none can be: inside a solid, or under the ground."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from channels.errors import AssumptionWarning
from channels.scenes.builtin import BUILT_IN
from channels.scenes.scene import Scene
from netsim.mobility.ground import first_burial
from netsim.mobility.obstacles import first_collision
from netsim.mobility.track import Track
from scenarios.errors import InputError
from scenarios.schema.files import Trace
from scenarios.schema.scenario import Scenario


def warn_of_buried(scenario: Scenario, scene: Scene, tracks: Mapping[str, Track]) -> None:
    """One warning for all the nodes, by name, that are ever under the ground."""
    buried = [
        (name, track, time_s)
        for name, track in tracks.items()
        if (time_s := first_burial(scene, track, scenario.duration_s)) is not None
    ]
    if buried:
        name, track, time_s = buried[0]
        x, y, z = position_m = track.at(np.array([time_s]))[0]
        others = ", ".join(name for name, _, _ in buried[1:6]) + ", ..." * (len(buried) > 6)
        warnings.warn(
            f"{name} is under the ground at {time_s:g} s: it is at ({x:.1f}, {y:.1f}, {z:.1f}) m, where the ground is "
            f"at z = {scene.ground_m(position_m):.1f} m.{f' So are: {others}.' * bool(others)} A z is taken as given. "
            "To count from the ground, give height_m instead, or for a mast set above_ground = true.",
            AssumptionWarning,
            stacklevel=2,
        )


def check_clear(scenario: Scenario, key: str, entry: Any, scene: Scene, tracks: list[Track]) -> None:
    """Refuse a node inside a solid. Recorded tracks and imported footprints are inexact, so they only warn."""
    for track in tracks:
        if hit := first_collision(scene, track, scenario.duration_s):
            x, y, z = track.at(np.array([hit[0]]))[0]
            name, material = hit[1].name, hit[1].material
            what = f"the solid '{name}'" if name else f"a {material} object of the scene '{scene.name}'"
            fault = f"{key}: at {hit[0]:g} s it is at ({x:.1f}, {y:.1f}, {z:.1f}) m, inside {what}"
            if scenario.channel.scene in BUILT_IN and not isinstance(entry.mobility, Trace):
                cure = "Move it" if scenario.solid else 'Move it, or set channel.scene = "ground"'
                raise InputError(f"{fault}. {cure}.")
            warnings.warn(f"{fault}, where no path from outside reaches.", AssumptionWarning, stacklevel=2)
            return
