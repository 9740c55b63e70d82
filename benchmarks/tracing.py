"""A whole `netsim run port` against calling Sionna RT at every SS burst, which is tracing alone."""

import math
import statistics
import time
from typing import Any

import numpy as np

from benchmarks.plain_sionna import sionna_scene
from benchmarks.processes import Row, netsim, note, workplace
from channels.llvm import import_sionna
from netsim.world.world import World
from scenarios.load import load_scenario


def per_burst_s(world: World, bursts: int, **options: Any) -> float:
    """The median time to move the receivers, trace on all cores and fetch the paths. Compiling is left out."""
    rt, scene = import_sionna(), sionna_scene(world.scene, world.scenario.radio.carrier_ghz * 1e9)
    for name, entry in zip(world.gnbs.names, world.gnbs.entries, strict=True):
        scene.add(rt.Transmitter(name, position=list(entry.position_m)))
    for name in world.ues.names:
        scene.add(rt.Receiver(name, position=[0, 0, 0]))
    solver, times_s = rt.PathSolver(), []
    for at_s in np.linspace(0, world.scenario.duration_s, bursts + 2):
        began = time.perf_counter()
        for name, track in zip(world.ues.names, world.ues.fleet.tracks, strict=True):
            scene.receivers[name].position = track.at(at_s).tolist()
        paths = solver(scene, **options)
        paths.a[0].numpy(), paths.tau.numpy()
        times_s.append(time.perf_counter() - began)
    return statistics.median(times_s[2:])


def compare() -> list[Row]:
    with workplace() as folder:
        cold, *warm = (netsim(folder, "run", "port", "--no-report").wall_s for _ in range(6))
    warm_s, world = statistics.median(warm), World.of(load_scenario("port"))
    bursts = math.ceil(world.scenario.duration_s * 1e3 / world.scenario.ssb.period_ms)
    alike = {"max_depth": world.scenario.channel.max_reflections, "refraction": False}
    loops = [
        ("its default settings", per_burst_s(world, 10), "at least 30", "at least 100; aim for 300"),
        ("netsim's two reflections and no refraction", per_burst_s(world, 10, **alike), "none", "none"),
        ("those and 10⁴ rays", per_burst_s(world, 100, samples_per_src=10_000, **alike), "none", "at least 5"),
    ]
    note(f"netsim: {cold:.1f} s cold, {warm_s:.2f} s warm")
    rows = []
    for settings, each_s, *targets in loops:
        note(f"Sionna RT with {settings}: {each_s:.3f} s for each of {bursts} bursts")
        for cache, ours_s, target in zip(("cold", "warm"), (cold, warm_s), targets, strict=True):
            what = f"Speed with a {cache} cache, against Sionna RT with {settings}"
            rows.append((what, bursts * each_s / ours_s, target))
    return rows
