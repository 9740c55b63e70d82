"""Measurement records as arrays, and their split into drives for validation."""

from dataclasses import dataclass, replace

import numpy as np

from channels.geometry import Array

BEAMS = 4
"""How many of a cell's beams a record keeps, as in a standard report."""
FOLDS = 4
_STRETCHES = 12


@dataclass(frozen=True)
class Records:
    """N records in order of track and time. They hold K reports, one for each cell that a record heard."""

    track: Array
    """[N] whole numbers."""
    time_s: Array
    """[N]"""
    record: Array
    """[K] the record that each report belongs to, rising."""
    cell: Array
    """[K] whole numbers."""
    beam: Array
    """[K, BEAMS] whole numbers, strongest first, and -1 where there is none."""
    rsrp_dbm: Array
    """[K, BEAMS] falling, and NaN where there is none."""
    position_m: Array
    """[N, 2], and NaN in records that are not geo-tagged."""

    def __len__(self) -> int:
        return len(self.track)

    def take(self, chosen: Array) -> "Records":
        """The records where the mask `chosen` [N] is true."""
        kept = chosen[self.record]
        return Records(
            self.track[chosen],
            self.time_s[chosen],
            (np.cumsum(chosen) - 1)[self.record[kept]],
            self.cell[kept],
            self.beam[kept],
            self.rsrp_dbm[kept],
            self.position_m[chosen],
        )

    def untagged(self) -> "Records":
        """The same records without their positions."""
        return replace(self, position_m=np.full((len(self), 2), np.nan))

    def followed_by(self, other: "Records") -> "Records":
        """Both sets together, with their tracks kept apart."""
        return Records(
            np.concatenate([self.track, other.track + self.track.max() + 1]),
            np.concatenate([self.time_s, other.time_s]),
            np.concatenate([self.record, other.record + len(self)]),
            np.concatenate([self.cell, other.cell]),
            np.concatenate([self.beam, other.beam]),
            np.concatenate([self.rsrp_dbm, other.rsrp_dbm]),
            np.concatenate([self.position_m, other.position_m]),
        )


def drive_folds(track: Array) -> Array:
    """A fold number for each record of `track` [N], which is in order of track and time.

    Neighbouring records are nearly identical, so a drive is never split between folds. A lone drive
    has to be, and is cut into a few long stretches.
    """
    drives = np.unique(track, return_inverse=True)[1]
    if drives.max() == 0:
        drives = np.arange(len(track)) * min(_STRETCHES, len(track)) // len(track)
    return drives % FOLDS
