"""The method `gapf`: UEs report their strongest paths, and the server makes a fix from each burst."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import simpy

from channels.errors import AssumptionWarning
from channels.geometry import SPEED_OF_LIGHT, Array, angles, rotation
from netsim.estimators.heights import KnownHeights
from netsim.estimators.multipath.gapf import Fixes, locate
from netsim.estimators.multipath.model import BANDS, DIRECT, UNUSED, Noise, labelled, los_test, measured
from netsim.estimators.multipath.outliers import flatten, locate_robustly
from netsim.messages import Batch, Estimates
from netsim.nodes.network import Network
from netsim.nodes.ports import Port, Process
from netsim.storage.recorder import Table
from netsim.world.air import View

_TRIES = 4
_SETTLED_M = 0.2
_Link = tuple[int, float, Array]
"""A gNB, its z, and its paths as measured in space."""


@dataclass(frozen=True)
class PathReports(Batch):
    """The paths that UEs measured from gNBs in one SS burst."""

    ue: Array
    gnb: Array
    gnb_m: Array
    """Where the gNB believed it was, [N, 3]."""
    paths: Array
    """Azimuths of departure and arrival and the length in space, [N, K, 3]: strongest first, then NaN."""


def install(network: Network) -> None:
    scenario = network.scenario
    if scenario.channel.model == "tr38901":
        warnings.warn(
            "gapf takes every path to follow from geometry. In TR 38.901 only the direct path does, so fixes "
            'without one are wrong. Set channel.model = "ray-traced" to locate from reflections.',
            AssumptionWarning,
            stacklevel=2,
        )
    band = scenario.multipath.noise_band
    nearest = min(BANDS, key=lambda ghz: abs(ghz - scenario.radio.carrier_ghz))
    noise = BANDS[nearest if band == "nearest" else band]
    at_gnbs, at_server = Port(network.env), Port(network.env)
    network.start(_measure(network, network.bursts.listen(), at_gnbs, noise))
    network.start(network.backhaul("path_relay", at_server).relay(at_gnbs.listen()))
    network.start(_serve(network, at_server.listen(), noise))


def _measure(network: Network, inbox: simpy.Store, at_gnbs: Port, noise: Noise) -> Process:
    """At the UEs: each path is resolved on its own, and a UE knows its heading, as the paper assumes."""
    world, config = network.world, network.scenario.multipath
    gnbs, rngs, uplink = len(world.gnbs), world.ues.rngs("path noise"), network.feedback("paths", at_gnbs)
    beams = world.gnb_designs.beams.max() + world.ue_antennas.beams.max()
    while True:
        time_s = yield inbox.get()
        present = np.flatnonzero(world.ues.fleet.present(time_s))
        for some in network.air.chunks(len(present), gnbs * beams):
            ue, gnb = present[some].repeat(gnbs), np.tile(np.arange(gnbs), len(present[some]))
            times_s = np.full(len(ue), time_s)
            view = network.air.look(times_s, ue, gnb)
            order, heard = _strongest(network, view)
            rows = np.arange(len(ue))[:, None]
            sigma = np.stack(
                np.broadcast_arrays(*noise.angles(view.paths.bounces[rows, order] == 0), noise.length_m), axis=-1
            )
            draws = np.vstack([rngs[n].standard_normal((gnbs, config.paths, 3)) for n in present[some]])
            paths = _exact(network, view)[rows, order] + sigma * draws[:, : order.shape[1]]
            paths[~heard] = np.nan
            gnb_m = world.navigation(gnb, times_s).position_m
            uplink.send(PathReports(times_s, ue, gnb, gnb_m, paths).take(heard[:, 0]))


def _strongest(network: Network, view: View) -> tuple[Array, Array]:
    """Each link's strongest paths [N, K] on their own best beams, and which of them are reported."""
    config, sweep = network.scenario.multipath, network.air.sweep(view)
    snr = (np.abs(sweep.gain) * np.abs(sweep.gnb_fields).max(axis=2) * np.abs(sweep.ue_fields).max(axis=2)) ** 2
    order = np.argsort(-snr, axis=1, kind="stable")[:, : config.paths]
    snr = np.take_along_axis(snr, order, axis=1)
    rank = (-snr[:, 0]).reshape(-1, len(network.world.gnbs)).argsort(axis=1).argsort(axis=1).reshape(-1, 1)
    least = np.maximum(10 ** (config.least_snr_db / 10), snr[:, :1] * 10 ** (-config.range_db / 10))
    return order, (snr > least) & (rank < network.scenario.report.gnbs)


def _exact(network: Network, view: View) -> Array:
    """Noiseless readings [N, P, 3]. A gNB takes its array to stand as planned, so its error turns the AoD."""
    world, links = network.world, view.links
    believed = world.nominal(links.gnb, view.gnb_poses) + world.correction(links.gnb, links.time_s)
    departure = view.from_gnb @ rotation(*believed.T).mT
    return np.stack([angles(departure)[0], angles(view.paths.arrival)[0], view.paths.delay_s * SPEED_OF_LIGHT], axis=-1)


def _serve(network: Network, inbox: simpy.Store, noise: Noise) -> Process:
    """At the server. A burst's reports can come in parts, and each part renews the fix."""
    knowledge, config = network.knowledge, network.scenario.multipath
    # Every fix starts from the same draws, so that it does not depend on how many were made before it.
    seed = network.world.ues.streams.get("server", 0, "particles").integers(2**63)
    table = network.recorder.table(
        "paths", "time_s ue fix gnb_x_m gnb_y_m aod_deg aoa_deg distance_m los", ue=network.world.ues.names
    )
    heights = KnownHeights(knowledge.ue_height_m, network.knowledge.terrain.height_m)
    unplaced = np.ones(knowledge.ues, bool)
    bursts: dict[float, dict[int, list[_Link]]] = {}
    made = 0
    while True:
        reports: PathReports = yield inbox.get()
        time_s = float(reports.time_s[0])
        bursts = {when: links for when, links in bursts.items() if when > time_s - knowledge.memory_s}
        links = bursts.setdefault(time_s, defaultdict(list))
        for n, ue in enumerate(reports.ue):
            (x_m, y_m, z_m), readings = reports.gnb_m[n], reports.paths[n]
            aod, aoa, length_m = readings[~np.isnan(readings[:, 0])].T
            links[ue].append((reports.gnb[n], z_m, measured(x_m + 1j * y_m, aod, aoa, length_m, False, noise)))
            links[ue].sort(key=lambda link: link[0])
        heights.place(reports.ue[unplaced[reports.ue]], reports.gnb_m[unplaced[reports.ue]])
        unplaced[reports.ue] = False

        # A fix needs the UE's height, which on a hill needs the fix. So it is made again while the ground moves.
        waiting = np.unique(reports.ue)
        for tries_left in reversed(range(_TRIES)):
            again = []
            for ues, gnbs, paths in _in_plane(network, {ue: links[ue] for ue in waiting}, heights, noise):
                fixes = (locate_robustly if config.robust else locate)(paths, np.random.default_rng(seed))
                usable = fixes.determined & (fixes.bound_m <= config.largest_bound_m)
                xy_m = np.column_stack([fixes.position.real, fixes.position.imag])
                rise_m = heights.place(ues, np.where(usable[:, None], xy_m, np.nan))
                final = (np.abs(rise_m) < _SETTLED_M) | (not tries_left)
                position_m = np.column_stack([xy_m, heights.z_m[ues]])
                network.publish(_estimates(network, time_s, ues, gnbs, position_m, fixes).take(usable & final))
                _record(table, time_s, ues[final], made + 1, fixes.paths[final])
                made += final.sum()
                again += ues[~final].tolist()
            waiting = np.array(again, int)


def _in_plane(
    network: Network, links: dict[int, list[_Link]], heights: KnownHeights, noise: Noise
) -> Iterator[tuple[Array, Array, Array]]:
    """Groups of UEs [N] with equally many paths in the plane: the UEs, each path's gNB [N, K], and the paths."""
    keep_ground, alike = not network.scenario.multipath.robust, defaultdict(list)
    for ue, own in links.items():
        mounting_m, gnbs, paths = network.knowledge.ue_height_m[ue], [], []
        for gnb, z_m, in_space in own:
            flat = flatten(in_space, z_m - (heights.z_m[ue] - mounting_m), mounting_m, noise, keep_ground=keep_ground)
            paths.append(labelled(flat, los_test(flat, noise), noise))
            gnbs += [gnb] * len(flat)
        alike[len(gnbs)].append((ue, gnbs, np.concatenate(paths)))
    for group in alike.values():
        ue_numbers, gnb_numbers, rows = map(np.array, zip(*group, strict=True))
        yield ue_numbers, gnb_numbers, rows


def _record(table: Table, time_s: float, ues: Array, first_fix: int, paths: Array) -> None:
    """The paths that were used, as `netsim locate paths` reads them."""
    row, column = np.nonzero(paths["kind"] != UNUSED)
    used = paths[row, column]
    azimuths = (np.angle(used[end], deg=True) for end in ("departure", "arrival"))
    readings = (*azimuths, used["length_m"], (used["kind"] == DIRECT).astype(int))
    table.add(time_s, ues[row], first_fix + row, used["gnb"].real, used["gnb"].imag, *readings)


def _estimates(network: Network, time_s: float, ues: Array, gnbs: Array, position_m: Array, fixes: Fixes) -> Estimates:
    """The fixes as messages. `gnbs` [fix, path] says whose each path is."""
    covariance = np.pad(fixes.covariance, ((0, 0), (0, 1), (0, 1)))
    whose = gnbs[..., None] == np.arange(network.knowledge.gnbs)
    indirect = whose.any(axis=1) & ~(whose & (fixes.paths["kind"] == DIRECT)[..., None]).any(axis=1)
    return Estimates(np.full(len(ues), time_s), ues, position_m, np.zeros((len(ues), 3)), covariance, indirect)
