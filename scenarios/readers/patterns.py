"""Antenna patterns from MSI Planet files and from tables of measured gains."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.errors import InputError
from scenarios.readers.markup import opening
from scenarios.readers.table import Column, read_table
from scenarios.readers.text import decode

MAX_GAINS = 20_000_000
MAX_BEAMS = 4096

_DIPOLE_DBI = 2.15
_GAIN = Column("gain_dbi", aliases=("gain", "gain_db", "dbi"), required=False, gaps=True, limits=(-400, 100))
_ANGLES = (
    Column(
        "azimuth_deg", aliases=("azimuth", "az", "az_deg", "phi", "phi_deg", "angle", "angle_deg"), limits=(-360, 360)
    ),
    Column("elevation_deg", aliases=("elevation", "el", "el_deg"), required=False, limits=(-90, 90)),
    Column("zenith_deg", aliases=("zenith", "theta", "theta_deg"), required=False, limits=(0, 180)),
)
_BEAM = Column("beam", "text", ("beam_id", "beam_index", "sector"), required=False)
_HINT = 'Name yours with columns = { azimuth_deg = "THEIRS" }. The other format is MSI Planet.'


@dataclass(frozen=True)
class Patterns:
    """Gains [E, A, B] of B beams at rising elevations [E] and rising azimuths [A] in [0, 360)."""

    elevation_deg: NDArray[Any]
    azimuth_deg: NDArray[Any]
    gain_dbi: NDArray[Any]
    frequency_ghz: float | None = None


def read_patterns(path: Path, columns: Mapping[str, str] | None = None) -> Patterns:
    """The beams of a file of either kind."""
    is_msi = re.search(r"(?:^|\r)\W*(HORIZONTAL|VERTICAL)[\s,;]+\d", opening(path), re.IGNORECASE | re.MULTILINE)
    return _read_msi(path) if is_msi else _read_gains(path, columns)


def _read_msi(path: Path) -> Patterns:
    """One beam from its two cuts. The file has losses at angles that run clockwise, and downwards."""
    keys, cuts = _msi_sections(path)
    gain = re.fullmatch(r"([+-]?\d+(?:[.,]\d*)?)\s*\(?(dbi|dbd|db)?\)?", keys.get("GAIN", "").lower())
    if not gain or abs(peak := float(gain[1].replace(",", "."))) > 100:
        raise InputError(f"{path}: it needs a line like 'GAIN 15.0 dBd' or 'GAIN 17.15 dBi'.")
    peak_dbi = peak + (0 if gain[2] == "dbi" else _DIPOLE_DBI)
    horizontal, vertical = cuts["HORIZONTAL"], cuts["VERTICAL"]

    def loss(cut: NDArray[Any], angle_deg: NDArray[Any] | float) -> NDArray[Any]:
        return np.asarray(np.interp(angle_deg, cut[:, 0], cut[:, 1], period=360))

    step = 1.0 if max(len(horizontal), len(vertical)) <= 361 else 0.25
    azimuth, elevation = np.arange(0, 360, step), np.arange(-90, 90 + step, step)[:, None]
    # The vertical cut's front half holds at the front and its back half at the back; between, a blend.
    front = (1 + np.cos(np.radians(azimuth))) / 2
    back_db = loss(vertical, 180 + elevation) - loss(horizontal, 180)
    loss_db = loss(horizontal, -azimuth) + front * loss(vertical, -elevation) + (1 - front) * back_db
    loss_db = np.clip(loss_db, 0, max(horizontal[:, 1].max(), vertical[:, 1].max()))
    frequency = re.match(r"(\d+(?:[.,]\d+)?)[^a-z]*(ghz)?", keys.get("FREQUENCY", "").lower())
    ghz = float(frequency[1].replace(",", ".")) / (1 if frequency[2] else 1000) if frequency else None
    return Patterns(elevation[:, 0], azimuth, (peak_dbi - loss_db)[..., None], ghz)


def _msi_sections(path: Path) -> tuple[dict[str, str], dict[str, NDArray[Any]]]:
    keys: dict[str, str] = {}
    rows: dict[str, list[tuple[float, float]]] = {"HORIZONTAL": [], "VERTICAL": []}
    cut = None
    for number, line in enumerate(decode(path, 10_000_000)[0].replace("−", "-").split("\n"), 1):
        words = line.replace(";", " ").split()
        if not words:
            continue
        if words[0][0].isalpha():
            keys[words[0].upper()] = " ".join(words[1:])
            cut = rows.get(words[0].upper())
        elif cut is not None and not words[0].startswith(("#", "```")):
            try:
                angle, loss = (float(word.replace(",", ".")) for word in words)
                if not (abs(angle) <= 360 and abs(loss) <= 1000):
                    raise ValueError
            except ValueError:
                raise InputError(f"{path}, line {number}: {line[:60]!r} should be an angle and a loss in dB.") from None
            cut.append((angle, loss))
    for name, cut in rows.items():
        if not cut or keys[name] != str(len(cut)):
            stated = f"says {keys[name]!r} points, but {len(cut)} follow" if name in keys else "is missing"
            raise InputError(f"{path}: the {name} cut {stated}.")
    cuts = {name: np.array(cut) for name, cut in rows.items()}
    for values in cuts.values():
        if np.median(values[:, 1]) < 0:  # some vendors write losses as negative gains
            values[:, 1] *= -1
    return keys, cuts


def _read_gains(path: Path, columns: Mapping[str, str] | None) -> Patterns:
    """A row for each beam and direction, or a row for each direction with a column for each beam."""
    table = read_table(path, (*_ANGLES, _BEAM, _GAIN), columns, hint=_HINT)
    long = "gain_dbi" in table
    if not long:
        if "beam" in table:
            raise InputError(f"{path}: beside 'beam' it needs a column 'gain_dbi'. {_HINT}")
        table = read_table(path, _ANGLES, columns, others=_GAIN)
    elevation = table.get("elevation_deg", 90 - table["zenith_deg"] if "zenith_deg" in table else 0.0)
    where = pd.DataFrame({"azimuth": table["azimuth_deg"], "elevation": elevation, "beam": table.get("beam", "")})
    if (again := where.duplicated()).any():
        raise InputError(
            f"{path}, line {where.index[again][0]}: this beam and direction came before. "
            "Keep one frequency and polarisation, and tell beams apart in a column 'beam'."
        )
    elevations, row = np.unique(where["elevation"].round(6), return_inverse=True)
    azimuths, column = np.unique((where["azimuth"] % 360).round(6) % 360, return_inverse=True)
    if long:
        numbered = where["beam"].str.fullmatch(r"\d{1,9}").all()
        beam, names = pd.factorize(where["beam"].astype(int) if numbered else where["beam"], sort=numbered)
    else:
        names = table.columns.difference([angle.name for angle in _ANGLES], sort=False)
    shape = len(elevations), len(azimuths), len(names)
    if len(names) > MAX_BEAMS or np.prod(shape, dtype=float) > MAX_GAINS:
        raise InputError(
            f"{path}: {shape[2]:,} beams on a grid of {shape[0]:,} elevations and {shape[1]:,} azimuths are "
            f"over the limit of {MAX_BEAMS:,} beams or {MAX_GAINS:,} gains. Resample them on a coarser grid."
        )
    if not len(names) or len(azimuths) < 2:
        raise InputError(f"{path}: it needs gains at two azimuths or more, in 'gain_dbi' or a column a beam.")
    gains = np.full(shape, np.nan)
    if long:
        gains[row, column, beam] = table["gain_dbi"]
    else:
        gains[row, column] = table[names]
    for index, name in enumerate(names):
        _fill_holes(gains[..., index], azimuths, elevations, f"{path}, beam {name!r}")
    return Patterns(elevations, azimuths, gains)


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
        if has.any():
            angle = signed if np.ptp(signed[has]) < np.ptp(azimuths[has]) else azimuths
            order = np.argsort(angle[has])
            line[:] = np.interp(angle, angle[has][order], line[has][order], floor, floor)
    for line in gains.T:
        line[:] = np.interp(elevations, elevations[rows], line[rows], floor, floor)
