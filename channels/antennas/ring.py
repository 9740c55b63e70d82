"""Fixed beams evenly round a vehicle."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numba import njit

from channels.antennas.antenna import Antenna
from channels.geometry import Array, direction

_NEPERS_PER_DB = math.log(10) / 20
_NARROW_PER_WIDE = 4


@dataclass(frozen=True)
class Ring(Antenna):
    """Each beam falls by 12 dB times the square of the offset in beamwidths, down to a flat floor."""

    beams: int
    beamwidth: tuple[float, float]
    gain_dbi: float
    elevation: float
    side_lobe_db: float
    first_azimuth: float = 0.0

    @cached_property
    def _azimuths(self) -> Array:
        return self.first_azimuth + 2 * np.pi * np.arange(self.beams) / self.beams

    @cached_property
    def directions(self) -> Array:  # type: ignore[override]
        return direction(self._azimuths, self.elevation)

    def fields(self, toward: Array, copy: Array) -> Array:
        return self._fields(toward, np.tile(self._azimuths, (len(toward), 1)))

    def field(self, toward: Array, beam: Array, aim: Array, copy: Array) -> Array:
        return self._fields(toward, self._azimuths[self.choose(beam, aim), None])[..., 0]

    def wide(self) -> tuple[Antenna, Array]:
        count = math.ceil(self.beams / _NARROW_PER_WIDE)
        widening = self.beams / count
        wide = replace(
            self,
            beams=count,
            beamwidth=(self.beamwidth[0] * widening, self.beamwidth[1]),
            gain_dbi=self.gain_dbi - 10 * math.log10(widening),
            first_azimuth=np.pi * (widening - 1) / self.beams,
        )
        return wide, wide.nearest(self.directions)

    def _fields(self, toward: Array, azimuths: Array) -> Array:
        return _pattern(toward, azimuths, self.elevation, *self.beamwidth, self.gain_dbi, self.side_lobe_db)


@njit(cache=True)
def _pattern(
    toward: Array, azimuths: Array, elevation: float, width: float, height: float, gain_dbi: float, side_lobe_db: float
) -> Array:
    links, paths, _ = toward.shape
    out = np.full((links, paths, azimuths.shape[1]), math.exp((gain_dbi - side_lobe_db) * _NEPERS_PER_DB))
    for n in range(links):
        for p in range(paths):
            x, y, z = toward[n, p, 0], toward[n, p, 1], toward[n, p, 2]
            if x == 0 and y == 0 and z == 0:
                continue
            azimuth = math.atan2(y, x)
            vertical_db = 12 * ((math.asin(min(max(z, -1.0), 1.0)) - elevation) / height) ** 2
            for b in range(azimuths.shape[1]):
                off = abs(azimuth - azimuths[n, b])
                loss_db = vertical_db + 12 * (min(off, abs(off - 2 * math.pi)) / width) ** 2
                if loss_db < side_lobe_db:
                    out[n, p, b] = math.exp((gain_dbi - loss_db) * _NEPERS_PER_DB)
    return out
