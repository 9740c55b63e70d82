"""The logs of measurement records: what the network hears from UEs, and what a drive test writes down."""

from collections.abc import Iterable

import numpy as np
import simpy

from channels.geometry import Array
from netsim.messages import Reports
from netsim.nodes.network import Network
from netsim.nodes.ports import Process
from netsim.world.world import World
from scenarios.errors import InputError, suggest

_COLUMNS = "track time_s cell beam rsrp_dbm"


def install(network: Network) -> None:
    """Record the tables `records` and, if there is a drive test, `drive_test`."""
    config, entries = network.scenario.records, network.scenario.names("ue")
    for name in config.drive_test:
        if name not in entries:
            raise InputError(f"records.drive_test: no [[ue]] entry is called '{name}'. {suggest(name, entries)}")
    surveys = np.array([entry in config.drive_test for entry, _ in network.world.ues.keys])
    network.start(_log_records(network, network.reports.listen(), surveys))
    if surveys.any():
        network.start(_log_drive_test(network, network.measured.listen(), surveys))


def _log_records(network: Network, inbox: simpy.Store, surveys: Array) -> Process:
    """In the network, so a report that is lost leaves no record."""
    world, extras = network.world, _receiver_columns(network.world)
    columns = " ".join([_COLUMNS, *extras])
    table = network.recorder.table("records", columns, track=world.ues.names, cell=world.gnbs.names)
    while True:
        reports = yield inbox.get()
        table.add(*_rows(reports, ~surveys[reports.ue], network.scenario.records.beams, extras.values()))


def _receiver_columns(world: World) -> dict[str, str]:
    """The columns that a replay needs besides the levels, and the fields of `Reports` that fill them."""
    beams, tried = world.ue_antennas.beams.max(), world.scenario.ssb.ue_beams_per_burst
    columns = {"ue_beam": "ue_beam"} if beams > 1 else {}
    if tried != "all" and tried < beams:  # its best beam may not be the one that read the levels
        columns["best_snr_db"] = "snr_db"
    return columns


def _log_drive_test(network: Network, inbox: simpy.Store, surveys: Array) -> Process:
    """In the vehicle, which knows exactly where it is."""
    world, config = network.world, network.scenario.records
    table = network.recorder.table("drive_test", f"{_COLUMNS} x_m y_m", track=world.ues.names, cell=world.gnbs.names)
    last_m = np.full((len(surveys), 3), np.inf)
    while True:
        reports = yield inbox.get()
        here_m = world.ues.fleet.poses(reports.ue, reports.time_s).position_m
        due = surveys[reports.ue] & (np.linalg.norm(here_m - last_m[reports.ue], axis=1) >= config.spacing_m)
        last_m[reports.ue[due]] = here_m[due]
        ue, *rest = _rows(reports, due, config.beams)
        table.add(ue, *rest, last_m[ue, 0], last_m[ue, 1])


def _rows(reports: Reports, chosen: Array, beams: int, fields: Iterable[str] = ()) -> tuple[Array, ...]:
    """The columns for the strongest beams of the chosen reports. The best beam stays first on a tie."""
    level_dbm = reports.level_dbm[chosen]
    is_best = np.arange(level_dbm.shape[1]) == reports.gnb_beam[chosen, None]
    order = np.argsort(-(level_dbm + 1e-6 * is_best), axis=1, kind="stable")[:, :beams]
    row, rank = np.nonzero(np.isfinite(np.take_along_axis(level_dbm, order, axis=1)))
    report, beam = np.flatnonzero(chosen)[row], order[row, rank]
    extras = (getattr(reports, name)[report] for name in fields)
    return reports.ue[report], reports.time_s[report], reports.gnb[report], beam, level_dbm[row, beam], *extras
