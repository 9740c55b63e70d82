"""The report of a replay of measured sweeps."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from analysis.figures import COLOURS, Plot, cdf, log_axis, series, series_numbers
from analysis.page import write_page

_MOST_DOTS = 20_000
_MOST_CELLS = 6
_MOST_TICKS = 12
_CELL_HEADINGS = {
    "cell": "Cell",
    "sweeps": "Sweeps",
    "bearing_deg": "Bearing (°)",
    "turned_deg": "Turned by (°)",
    "moved_m": "Moved by (m)",
    "noise_floor_dbm": "Noise floor (dBm)",
    "residual_db": "Residual, RMS (dB)",
    "next_beam_correlation": "Its correlation with the next beam",
    "next_sweep_correlation": "With the next sweep",
}
_TRACK_HEADINGS = {
    "track": "Track",
    "sweeps": "Sweeps",
    "snr_p50_db": "Median SNR (dB)",
    "strays": "Strays",
    "direction_scored": "Scored",
    "direction_p50_deg": "Median error (°)",
    "direction_p90_deg": "90th percentile (°)",
    "direction_max_deg": "Largest (°)",
    "direction_gross": "Over 10°",
}
_LOSSES = {
    "signal_loss_db": ("signal-loss", "signal", "The noise floor is taken off both beams' levels."),
    "loss_db": ("beam-loss", "reported level", "The levels include the noise, which caps this loss."),
}
_POLICIES = {
    "ssb": "keeps the best beam of the last sweep that it was shown",
    "dod": "points along the direction of departure that was tracked up to that sweep",
    "dod-rate": "carries that direction forward by its rate of turn",
    "location": "points at the last estimate of the position",
    "predictive": "carries that position forward by its velocity",
    "exhaustive": "takes each sweep as a training, and so equals ssb here",
}


def write_replay_report(
    folder: Path,
    paragraphs: Sequence[str],
    directions: pd.DataFrame,
    losses: pd.DataFrame,
    cells: pd.DataFrame,
    residuals: pd.DataFrame,
    located: pd.DataFrame | None,
    truth_m: NDArray[Any],
    tracks: pd.DataFrame | None = None,
) -> None:
    """Write `report.html` from a replay's tables. `located` is in metres."""
    caption = "The sites with their bearings, and whatever is known of the tracks."
    plots = [Plot("map", caption, partial(_map, cells, directions, located, truth_m), columns=2, height=4)]
    caption = "The tracked azimuths of the longest track, with ±2σ."
    plots.append(Plot("directions", caption, partial(_longest_track, directions)))
    if "error_deg" in directions:
        draw = partial(_errors, directions["error_deg"].abs(), directions["sigma_deg"], "Direction error (°)")
        plots.append(Plot("direction-errors", "The error in azimuth, and the σ that was stated.", draw))
    if located is not None and "error_m" in located and located["error_m"].notna().any():
        draw = partial(_errors, located["error_m"], located["sigma_m"], "Position error (m)")
        plots.append(Plot("position-errors", "The error in position, and the σ that was stated.", draw))
    tables = {}
    for column, (name, what, meaning) in _LOSSES.items():
        if len(losses) and column in losses:
            caption = f"Each policy's mean loss to every sweep's best beam, if it sees one sweep a period. {meaning}"
            plots.append(Plot(name, caption, partial(_losses, losses, column, what)))
            table = losses.pivot_table(column, "policy", "period_ms", sort=False).round(2)
            table = table.rename(columns="Every {:g} ms".format).rename_axis("Policy").reset_index()
            tables[f"Beam loss in {what} (dB)"] = table
    if known := [f"{name} {_POLICIES[name]}" for name in losses["policy"].unique() if name in _POLICIES]:
        paragraphs = [*paragraphs, f"The policies: {'; '.join(known)}."]
    if tracks is not None:
        tables["Directions by track"] = tracks.round(2).rename(columns=_TRACK_HEADINGS)
    for number, (cell, own) in enumerate(list(residuals.groupby("cell", sort=False))[:_MOST_CELLS], 1):
        caption = f"Cell {cell}: the mean of its levels less its patterns. Streaks are errors that last."
        plots.append(Plot(f"residuals-{number}", caption, partial(_residuals, own)))
    tables["Cells"] = cells[list(_CELL_HEADINGS)].round(2).rename(columns=_CELL_HEADINGS)
    write_page(folder, "Replayed sweeps", paragraphs=paragraphs, tables=tables, plots=plots, template="records.html")


def _map(
    cells: pd.DataFrame, directions: pd.DataFrame, located: pd.DataFrame | None, truth_m: NDArray[Any], figure: Figure
) -> None:
    axes, truth_m = figure.subplots(), truth_m[np.isfinite(truth_m[:, 0])]
    if len(truth_m):
        dots = truth_m[:: 1 + len(truth_m) // _MOST_DOTS].T
        axes.plot(*dots, ".", color="#aaaaaa", markersize=3, label="Truth", rasterized=True)
    if located is not None:
        dots = located[["x_m", "y_m"]].to_numpy()[:: 1 + len(located) // _MOST_DOTS].T
        axes.plot(*dots, ".", color=COLOURS[0], markersize=1.5, label="Located", rasterized=True)
    axes.plot(cells["x_m"], cells["y_m"], "^", color=COLOURS[1], markersize=6, label="Site")
    reach_m = max(0.15 * max(axes.dataLim.size), 1.0)
    for _, cell in cells.iterrows():
        seen_deg = directions["azimuth_deg"][directions["cell"] == cell["cell"]].quantile([0.02, 0.98])
        fan = np.exp(
            1j * np.radians(cell["bearing_deg"] + np.array([0, *np.linspace(seen_deg.iloc[0], seen_deg.iloc[1])]))
        )
        points = cell["x_m"] + 1j * cell["y_m"] + reach_m * np.append(0, fan)
        axes.plot(points[:2].real, points[:2].imag, color=COLOURS[1])
        wedge = np.delete(points, 1)
        axes.fill(wedge.real, wedge.imag, color=COLOURS[1], alpha=0.15, linewidth=0)
        axes.annotate(cell["cell"], (cell["x_m"], cell["y_m"]), xytext=(5, 5), textcoords="offset points")
    axes.fill([], [], color=COLOURS[1], alpha=0.15, linewidth=0, label="Directions found")
    axes.set(xlabel="East (m)", ylabel="North (m)")
    axes.set_aspect("equal", "datalim")
    figure.legend(loc="outside right upper", markerscale=1.5)


def _longest_track(directions: pd.DataFrame, figure: Figure) -> None:
    axes, name = figure.subplots(), directions["track"].value_counts().idxmax()
    track = directions[directions["track"] == name]
    for index, (cell, own) in enumerate(list(track.groupby("cell"))[:_MOST_CELLS]):
        time_s, azimuth, twice = own["time_s"] - track["time_s"].min(), own["azimuth_deg"], 2 * own["sigma_deg"]
        axes.plot(time_s, azimuth, label=f"Cell {cell}", **series(index, marker=False))
        axes.fill_between(time_s, azimuth - twice, azimuth + twice, color=COLOURS[index], alpha=0.25, linewidth=0)
    if "error_deg" in track and track["error_deg"].notna().any():
        true_deg = (track["azimuth_deg"] - track["error_deg"] + 180) % 360 - 180
        for index, (_, own) in enumerate(list(true_deg.groupby(track["cell"]))[:_MOST_CELLS]):
            time_s = track["time_s"][own.index] - track["time_s"].min()
            axes.plot(time_s, own, "--", color="black", linewidth=0.8, label=None if index else "Truth")
    axes.set(xlabel=f"Time along track {str(name)[:24]} (s)", ylabel="Azimuth in the array's frame (°)")
    axes.legend()


def _errors(error: pd.Series, sigma: pd.Series, label: str, figure: Figure) -> None:
    axes = figure.subplots()
    cdf(axes, error, 0, "Against the truth")
    cdf(axes, sigma, 1, "Stated σ")
    least = max(np.nanmin([error.quantile(0.05), sigma.min()]), 1e-4)
    axes.set(xlabel=label, xlim=(least, 1.3 * np.nanmax([error.max(), sigma.max(), 10 * least])))
    log_axis(axes)
    axes.plot(error.max(), 1, "x", color=COLOURS[0], clip_on=False, label="Largest error")
    axes.legend()


def _losses(losses: pd.DataFrame, column: str, what: str, figure: Figure) -> None:
    axes = figure.subplots()
    policies = losses["policy"].unique().tolist()
    for number, (policy, own) in zip(series_numbers(policies), losses.groupby("policy", sort=False), strict=True):
        axes.plot(own["period_ms"], own[column], label=policy, **series(number))
    log_axis(axes)
    periods_ms = np.unique(losses["period_ms"])
    axes.set_xticks(periods_ms[:: 1 + len(periods_ms) // _MOST_TICKS])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="Time between sweeps (ms)", ylabel=f"Mean loss in {what} (dB)", ylim=(0, None))
    axes.legend()


def _residuals(residuals: pd.DataFrame, figure: Figure) -> None:
    axes, (row, beams) = figure.subplots(), pd.factorize(residuals["beam"])
    column = (residuals["azimuth_deg"] - residuals["azimuth_deg"].min()).to_numpy(int)
    image = np.full((len(beams), column.max() + 1), np.nan)
    image[row, column] = residuals["residual_db"]
    most_db, left = max(residuals["residual_db"].abs().quantile(0.99), 0.1), residuals["azimuth_deg"].min() - 0.5
    edges = left + np.arange(image.shape[1] + 1), np.arange(len(beams) + 1) - 0.5
    mesh = axes.pcolormesh(*edges, image, cmap="RdBu_r", vmin=-most_db, vmax=most_db, rasterized=True)
    ticks = np.arange(0, len(beams), 1 + len(beams) // _MOST_TICKS)
    axes.set_yticks(ticks, beams[ticks])
    axes.set(xlabel="Azimuth (°)", ylabel="Beam", facecolor="#dddddd")
    axes.grid(False)
    figure.colorbar(mesh, label="Residual (dB)", extend="both")
