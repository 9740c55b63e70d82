"""A replay's tables, with the files' own names and times."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from channels.geometry import Array, wrap
from netsim.estimators.testbed import levels
from netsim.estimators.testbed.sites import Placement
from netsim.locate.replay.stages import Step, joined, placed
from netsim.locate.replay.strays import departures
from netsim.locate.replay.sweeps import Sweeps
from netsim.locate.replay.testbed import Testbed
from scenarios.readers.geo import to_geographic

_COASTS_S = 2.0
"""How long a track counts as located after two sites last saw it, or three intervals if that is longer."""


def _labelled(testbed: Testbed, log: Sweeps, sweep: Array, columns: dict[str, Array]) -> pd.DataFrame:
    ue, gnb = log.reports.ue[sweep], log.reports.gnb[sweep]
    table = pd.DataFrame({"track": log.tracks[ue], "time_s": log.time_s[sweep], "cell": testbed.names[gnb]} | columns)
    return table.iloc[np.argsort(ue, kind="stable")].reset_index(drop=True)


def directions(testbed: Testbed, log: Sweeps, steps: list[Step], true_m: Array) -> pd.DataFrame:
    (_, tracked, variance), gnb = joined(steps), log.reports.gnb
    widening, lasting = np.array([(cell.widening, cell.lasting) for cell in testbed.cells])[gnb].T
    sigma = np.sqrt(widening * variance + lasting)
    beamwidth = np.array([cell.antenna.beamwidth[0] for cell in testbed.cells])[gnb]
    stray = departures(log.reports.ue * len(testbed.cells) + gnb, log.time_s, tracked[:, 0], sigma, beamwidth)
    angles = {"azimuth_deg": wrap(tracked[:, 0]), "sigma_deg": np.hypot(sigma, stray)}
    if not all(cell.antenna.flat for cell in testbed.cells):
        angles["elevation_deg"] = tracked[:, 1]
    if np.isfinite(true_m[:, 0]).any():
        angles["error_deg"] = wrap(tracked[:, 0] - testbed.placement.towards(gnb, true_m)[:, 0])
    columns = {name: np.degrees(values).round(6) for name, values in angles.items()}
    snr_db = np.concatenate([step.directions.snr_db for step in steps])
    return _labelled(testbed, log, np.arange(len(log)), columns | {"snr_db": snr_db.round(2), "stray": stray > 0})


def beams(testbed: Testbed, log: Sweeps, scores: pd.DataFrame) -> pd.DataFrame:
    names = testbed.beam_names
    names = names.astype(int) if names.str.fullmatch(r"\d{1,9}").all() else names
    scores = scores.assign(beam=names[scores["beam"].to_numpy()]).round({"loss_db": 4, "signal_loss_db": 4})
    if (scores["period_ms"] % 1 == 0).all():
        scores = scores.astype({"period_ms": int})
    order = "policy", "period_ms", "beam", "loss_db", "heard", "signal_loss_db", "at_floor"
    columns = {name: scores[name].to_numpy() for name in order}
    return _labelled(testbed, log, scores["sweep"].to_numpy(), columns)


def located(
    testbed: Testbed, log: Sweeps, steps: list[Step], true_m: Array, trusted: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each track and time as `locate records` gives it, and the same in metres.

    Unless the estimator is `trusted` to know better, a track that too few sites see has no position.
    """
    found = placed(steps, len(log.tracks))
    found[~(trusted | _placeable(testbed, log, steps))] = np.nan
    columns = {"x_m": found[:, 0], "y_m": found[:, 1], "sigma_m": found[:, 3]}
    columns["status"] = np.where(np.isnan(found[:, 0]), "too few cells", "located")
    if np.isfinite(true_m[:, 0]).any():
        columns["error_m"] = np.hypot(*(found[:, :2] - true_m[:, :2]).T)
    metres = _labelled(testbed, log, np.arange(len(log)), columns).drop(columns="cell")
    metres = metres.drop_duplicates(["track", "time_s"], ignore_index=True)
    table = metres.round(dict.fromkeys(columns, 6))
    if testbed.origin and not testbed.world:
        lat, lon = to_geographic(metres[["x_m", "y_m"]].to_numpy(), testbed.origin)
        known = metres["x_m"].notna()
        table = table.assign(x_m=np.where(known, lat.round(8), np.nan), y_m=np.where(known, lon.round(8), np.nan))
        table = table.rename(columns={"x_m": "lat", "y_m": "lon"})
    return table, metres


def _placeable(testbed: Testbed, log: Sweeps, steps: list[Step]) -> Array:
    """Marks the sweeps whose UEs have lately been seen from two places, or from a high one."""
    seen_s, crossed_s = np.full((len(log.tracks), len(testbed.cells)), -np.inf), np.full(len(log.tracks), -np.inf)
    site = np.unique(testbed.placement.position_m[:, :2], axis=0, return_inverse=True)[1]  # sectors share one
    coasts_s, marks = max(_COASTS_S, 3 * log.interval_s), []
    for step in steps:
        seen, now_s = step.directions, step.directions.time_s[0]
        fits = seen.take(~np.isnan(seen.angles[:, 0]))
        seen_s[fits.ue, site[fits.gnb]] = now_s
        crossed = (seen_s[fits.ue] > now_s - coasts_s / 2).sum(axis=1) > 1
        crossed_s[fits.ue[crossed | testbed.ranges(fits.gnb, fits.ue)]] = now_s
        marks.append(crossed_s[seen.ue] > now_s - coasts_s)
    return np.concatenate(marks)


def residuals_db(testbed: Testbed, log: Sweeps, steps: list[Step]) -> Array:
    """How far each level [N, B] is above its pattern at the sweep's own fit."""
    angles, residuals = joined(steps)[0], np.full(log.reports.level_dbm.shape, np.nan)
    for number, cell in enumerate(testbed.cells):
        own, size = (log.reports.gnb == number) & ~np.isnan(angles[:, 0]), len(cell.antenna.directions)
        if own.any() and cell.receiver:
            power = cell.receiver.power(log.reports.level_dbm[own, :size])
            residuals[own, :size] = levels.residuals_db(power, levels.gains(cell.antenna, angles[own]))
    return residuals


def mean_residuals(testbed: Testbed, log: Sweeps, steps: list[Step], residuals: Array) -> pd.DataFrame:
    """By cell, beam and whole degree of azimuth."""
    sweep, beam = np.nonzero(~np.isnan(residuals))
    keys = [log.reports.gnb[sweep], beam, np.degrees(wrap(joined(steps)[0][sweep, 0])).round() + 0.0]
    table = pd.Series(residuals[sweep, beam]).groupby(keys).agg(["mean", "size"]).round(3).reset_index()
    table = table.set_axis(["cell", "beam", "azimuth_deg", "residual_db", "sweeps"], axis=1)
    return table.assign(cell=testbed.names[table["cell"].to_numpy()], beam=testbed.beam_names[table["beam"].to_numpy()])


def cells(testbed: Testbed, given: Placement, log: Sweeps, steps: Sequence[Step], residuals: Array) -> pd.DataFrame:
    placement, reports = testbed.placement, log.reports
    last = next((step.orientations for step in reversed(steps) if step.orientations is not None), None)
    turn, doubt = np.zeros(len(testbed.cells)), np.full(len(testbed.cells), np.nan)
    if last:
        turn[last.gnb], doubt[last.gnb] = last.error[:, 0], last.sigma[:, 0]
    before = pd.DataFrame(residuals).groupby([reports.ue, reports.gnb]).shift().to_numpy()
    own = [reports.gnb == number for number in range(len(testbed.cells))]
    table = {
        "cell": testbed.names,
        "sweeps": [rows.sum() for rows in own],
        "x_m": placement.position_m[:, 0],
        "y_m": placement.position_m[:, 1],
        "bearing_deg": np.degrees(wrap(placement.nominal[:, 0] + turn)),
        "bearing_sigma_deg": np.degrees(doubt),
        "turned_deg": np.degrees(wrap(placement.nominal[:, 0] + turn - given.nominal[:, 0])),
        "moved_m": np.linalg.norm(placement.position_m - given.position_m, axis=1),
        "noise_floor_dbm": [
            cell.receiver.noise_dbm if cell.receiver and rows.any() else np.nan
            for cell, rows in zip(testbed.cells, own, strict=True)
        ],
        "residual_db": [np.sqrt(_mean(residuals[rows] ** 2)) for rows in own],
        "next_beam_correlation": [_correlation(residuals[rows, 1:], residuals[rows, :-1]) for rows in own],
        "next_sweep_correlation": [_correlation(residuals[rows], before[rows]) for rows in own],
    }
    return pd.DataFrame(table).round(3)


def _mean(values: Array) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan


def _correlation(one: Array, other: Array) -> float:
    return _mean(one * other) / (_mean(one**2 + other**2) / 2 + 1e-12)
