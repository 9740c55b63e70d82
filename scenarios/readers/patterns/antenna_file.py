"""A pattern file of any format. The format is told from the contents, not from the name."""

from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.accounting import warn
from scenarios.readers.containers import is_binary_table
from scenarios.readers.markup import opening
from scenarios.readers.patterns.fields import is_field_file, read_fields
from scenarios.readers.patterns.gain_table import read_gains
from scenarios.readers.patterns.grid import Patterns, turned
from scenarios.readers.patterns.msi import is_msi, read_msi
from scenarios.readers.table import Setting, as_key
from scenarios.schema.files import FileAntenna

_STEEP_DEG = 45


def read_patterns(config: FileAntenna, carrier_ghz: float | None = None, setting: Setting = as_key) -> Patterns:
    """The file's beams at the frequency nearest the carrier. One warning says what was assumed."""
    path = Path(config.file)
    start = opening(path)
    if is_binary_table(start):
        patterns = read_gains(path, config.columns, carrier_ghz, setting)
    elif is_msi(start):
        patterns = read_msi(path)
    elif is_field_file(start):
        if config.columns:
            raise InputError(f"{path}: `columns` is for tables, and this file holds fields. Remove the key.")
        patterns = read_fields(path, carrier_ghz)
    else:
        patterns = read_gains(path, config.columns, carrier_ghz, setting)
    warn(path, patterns.notes + ([] if config.boresight else _doubt_boresight(patterns)))
    boresight = config.boresight or "x"
    return turned(path, patterns, boresight, config.up or ("y" if boresight.endswith("z") else "z"))


def _doubt_boresight(patterns: Patterns) -> list[str]:
    """A sentence if the beams, taken together, point along another of the file's axes than x."""
    gains = patterns.gain_dbi
    row, column, _ = np.nonzero(gains >= gains.max(axis=(0, 1)) - 0.5)
    azimuth, elevation = np.radians(patterns.azimuth_deg[column]), np.radians(patterns.elevation_deg[row])
    toward = np.array(
        [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
    ).mean(axis=1)
    axis = int(np.abs(toward).argmax())
    if (
        len(patterns.elevation_deg) < 2
        or abs(toward[axis]) < np.sin(np.radians(_STEEP_DEG))
        or (axis == 0 and toward[0] > 0)
    ):
        return []
    name = "-" * bool(toward[axis] < 0) + "xyz"[axis]
    return [
        f"Its gain peaks along the file's {name} axis, but x is taken to point along the bearing, and z up. "
        f'To face the peak forwards, set boresight = "{name}" in the antenna; "x" keeps it as it is.'
    ]
