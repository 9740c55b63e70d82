"""Gains in scattered rows, gathered on a grid of directions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import InputError
from scenarios.schema.antennas import MOST_BEAMS

MAX_GAINS = 20_000_000

_AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}


@dataclass(frozen=True)
class Patterns:
    """Gains [E, A, B] of B beams at rising elevations [E] and rising azimuths [A] in [0, 360)."""

    elevation_deg: NDArray[Any]
    azimuth_deg: NDArray[Any]
    gain_dbi: NDArray[Any]
    frequency_ghz: float | None = None
    notes: list[str] = field(default_factory=list)
    """Sentences on what was assumed or left out."""
    names: tuple[str, ...] = ()
    """What a table calls each beam."""


def nearest_frequency(path: Path, frequencies_ghz: NDArray[Any], carrier_ghz: float | None) -> float:
    """The one of a file's frequencies to use."""
    distinct = np.unique(frequencies_ghz)
    if carrier_ghz is None and len(distinct) > 1:
        raise InputError(f"{path}: it has {len(distinct)} frequencies, and there is no carrier to choose by.")
    return float(distinct[np.abs(distinct - (carrier_ghz or 0)).argmin()])


def on_grid(
    path: Path,
    azimuth_deg: NDArray[Any],
    elevation_deg: NDArray[Any],
    beam: NDArray[Any],
    gain_dbi: NDArray[Any],
    names: Sequence[Any],
) -> Patterns:
    """From K samples, where `beam` [K] indexes `names`. An elevation may run over a pole and down the far side."""
    elevation_deg = (elevation_deg + 180) % 360 - 180
    over = np.abs(elevation_deg) > 90
    elevation_deg = np.where(over, np.sign(elevation_deg) * 180 - elevation_deg, elevation_deg)
    elevations, row = np.unique(elevation_deg.round(6), return_inverse=True)
    azimuths, column = np.unique(((azimuth_deg + 180 * over) % 360).round(6) % 360, return_inverse=True)
    shape = len(elevations), len(azimuths), len(names)
    _check_size(path, *shape)
    if len(azimuths) < 2:
        raise InputError(f"{path}: it needs gains at two azimuths or more, in 'gain_dbi' or a column a beam.")
    gains, known = np.full(shape, np.nan), ~np.isnan(gain_dbi)
    gains[row[known], column[known], beam[known]] = gain_dbi[known]
    for pole in np.flatnonzero(np.abs(elevations) == 90):  # one direction, whatever the azimuth
        gains[pole] = np.where(np.isnan(gains[pole]), np.fmax.reduce(gains[pole]), gains[pole])
    for index, name in enumerate(names):
        _fill_holes(gains[..., index], azimuths, elevations, f"{path}, beam {name!r}")
    return Patterns(elevations, azimuths, gains, names=tuple(map(str, names)))


def turned(path: Path, patterns: Patterns, boresight: str, up: str) -> Patterns:
    """The patterns in a frame whose x and z are the file's axes `boresight` and `up`, such as `z` and `-x`."""
    forward, upward = (np.array(_AXES[axis[-1]]) * (-1 if axis[0] == "-" else 1) for axis in (boresight, up))
    frame = np.array([forward, np.cross(upward, forward), upward])
    if (frame == np.eye(3)).all():
        return patterns
    if len(patterns.elevation_deg) < 2:
        raise InputError(f"{path}: `boresight` and `up` need gains at several elevations, and it has one cut.")
    finest = min(np.diff(patterns.elevation_deg).min(), np.diff(patterns.azimuth_deg).min())
    step = 1.0 if finest >= 1 else 0.5 if finest >= 0.5 else 0.25
    azimuths, elevations = np.arange(0, 360, step), np.arange(-90, 90 + step, step)
    _check_size(path, len(elevations), len(azimuths), patterns.gain_dbi.shape[2])
    around, above = np.meshgrid(np.radians(azimuths), np.radians(elevations))
    ours = np.stack([np.cos(above) * np.cos(around), np.cos(above) * np.sin(around), np.sin(above)], axis=-1)
    x, y, z = np.moveaxis(ours @ frame, -1, 0)
    gains = _sampled(patterns, np.degrees(np.arctan2(y, x)).round(9), np.degrees(np.arcsin(z.clip(-1, 1))).round(9))
    return replace(patterns, elevation_deg=elevations, azimuth_deg=azimuths, gain_dbi=gains)


def _sampled(patterns: Patterns, azimuth_deg: NDArray[Any], elevation_deg: NDArray[Any]) -> NDArray[Any]:
    """Gains [..., B], interpolated in dB. Outside the grid a beam has its lowest."""
    from scipy.interpolate import RegularGridInterpolator

    azimuths, gains = patterns.azimuth_deg, patterns.gain_dbi
    widest = int(_gaps(azimuths).argmax())
    order = widest + 1 + np.arange(len(azimuths) + _go_round(azimuths))  # from the end of the widest gap
    axis = azimuths[order % len(azimuths)] + 360 * (order // len(azimuths))
    lookup = RegularGridInterpolator(
        (patterns.elevation_deg, axis), gains[:, order % len(azimuths)], bounds_error=False
    )
    found = lookup((elevation_deg, axis[0] + (azimuth_deg - axis[0]) % 360))
    return np.where(np.isnan(found), gains.min(axis=(0, 1)), found)


def _gaps(azimuths: NDArray[Any]) -> NDArray[Any]:
    """From each rising azimuth to the next, and from the last to the first."""
    return np.diff(azimuths, append=azimuths[0] + 360)


def _go_round(azimuths: NDArray[Any]) -> bool:
    """Whether rising azimuths cover the whole circle: no gap stands out from the others."""
    gaps = np.sort(_gaps(azimuths))
    return bool(gaps[-1] <= 2.5 * gaps[-2])


def _check_size(path: Path, elevations: int, azimuths: int, beams: int) -> None:
    if beams > MOST_BEAMS or elevations * azimuths * beams > MAX_GAINS:
        raise InputError(
            f"{path}: {beams:,} beams on a grid of {elevations:,} elevations and {azimuths:,} azimuths are "
            f"over the limit of {MOST_BEAMS:,} beams or {MAX_GAINS:,} gains. Resample them on a coarser grid."
        )


def _fill_holes(gains: NDArray[Any], azimuths: NDArray[Any], elevations: NDArray[Any], source: str) -> None:
    """Interpolate [E, A] in place. Beyond the directions measured for this beam, it gets its lowest gain."""
    known = ~np.isnan(gains)
    if known.all():
        return
    rows = known.any(axis=1)
    if not rows.any() or np.median(known[rows].sum(axis=1)) < 2:
        raise InputError(f"{source}: it needs gains at several azimuths for each elevation, as on a grid.")
    floor, signed = np.nanmin(gains), (azimuths + 180) % 360 - 180
    for line, has in zip(gains, known, strict=True):
        if has.sum() > 2 and _go_round(azimuths[has]):
            line[:] = np.interp(azimuths, azimuths[has], line[has], period=360)
        elif has.any():
            angle = signed if np.ptp(signed[has]) < np.ptp(azimuths[has]) else azimuths
            order = np.argsort(angle[has])
            line[:] = np.interp(angle, angle[has][order], line[has][order], floor, floor)
    for line in gains.T:
        line[:] = np.interp(elevations, elevations[rows], line[rows], floor, floor)
