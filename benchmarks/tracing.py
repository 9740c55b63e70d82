"""A whole `netsim run port` against calling Sionna RT at every SS burst, which is tracing alone."""

import math
import statistics
import time
from typing import Any

import numpy as np

from benchmarks.processes import Row, netsim, note, workplace
from channels.llvm import import_sionna
from channels.tracer import sionna_scene
from netsim.engine.propagation import trace_settings
from netsim.engine.world import World
from scenarios.load import load_scenario


def per_burst_s(world: World, bursts: int, **options: Any) -> float:
    """The median time to move the receivers, trace on all cores and fetch the paths. Compiling is left out."""
    rt, (scene, _) = import_sionna(), sionna_scene(trace_settings(world))
    if not scene.transmitters:
        for name, entry in zip(world.gnbs.names, world.gnbs.entries, strict=True):
            scene.add(rt.Transmitter(name, position=list(entry.position_m)))
        for name in world.ues.names:
            scene.add(rt.Receiver(name, position=[0, 0, 0]))
    solver, times_s = rt.PathSolver(), []
    for at_s in np.linspace(0, world.scenario.duration_s, bursts + 2):
        began = time.perf_counter()
        for name, track in zip(world.ues.names, world.ues.fleet.tracks, strict=True):
            scene.receivers[name].position = track.at(at_s).tolist()
        paths = solver(scene, max_depth=world.scenario.channel.max_reflections, refraction=False, **options)
        paths.a[0].numpy(), paths.tau.numpy()
        times_s.append(time.perf_counter() - began)
    return statistics.median(times_s[2:])


def compare() -> list[Row]:
    with workplace() as folder:
        cold, *warm = (netsim(folder, "run", "port", "--no-report").wall_s for _ in range(10))
    warm_s, world = statistics.median(warm), World.of(load_scenario("port"))
    bursts = math.ceil(world.scenario.duration_s * 1e3 / world.scenario.ssb.period_ms)
    default_s, tuned_s = per_burst_s(world, 10), per_burst_s(world, 100, samples_per_src=10_000)
    sionna_scene.cache_clear()  # it now holds devices that are not the tracer's own
    note(f"netsim: {cold:.1f} s cold, {warm_s:.2f} s warm")
    note(f"Sionna RT, for each of {bursts} bursts: {default_s:.2f} s with 10⁶ rays, {tuned_s:.3f} s with 10⁴")
    return [
        ("Speed with a cold cache, against Sionna RT at every burst", bursts * default_s / cold, "at least 30"),
        ("Speed with a warm cache, against the same", bursts * default_s / warm_s, "at least 100; aim for 300"),
        ("Speed with a warm cache, against that loop with 10⁴ rays", bursts * tuned_s / warm_s, "at least 5"),
    ]
