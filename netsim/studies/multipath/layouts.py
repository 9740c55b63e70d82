"""The multipath paper's four layouts, and their exact paths by mirror geometry."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from channels.geometry import Array
from netsim.estimators.multipath.model import Noise, measured, with_scatterers
from netsim.estimators.multipath.walls import Wall

WEST, EAST, SOUTH = Wall(0j, 1 + 0j), Wall(20 + 0j, -1 + 0j), Wall(0j, 1j)
STREET_M = (20.0, 50.0)
"""The width and length of the area in which the UE may be."""


@dataclass(frozen=True)
class Layout:
    """Each path's gNB and the wall that it bounces off, if any; and the paper's example of a UE."""

    name: str
    routes: tuple[tuple[complex, Wall | None], ...]
    ue: complex

    @property
    def walls(self) -> list[Wall]:
        return list(dict.fromkeys(wall for _, wall in self.routes if wall))

    @property
    def gnbs(self) -> Array:
        return np.unique([gnb for gnb, _ in self.routes])

    def trace(self, ue: ArrayLike, noise: Noise) -> tuple[Array, Array]:
        """Noiseless paths [fix, path] to UEs [fix], and the true states [fix, 1 + path]."""
        ues = np.atleast_1d(np.asarray(ue, complex))[:, None]
        gnb = np.array([gnb for gnb, _ in self.routes])
        direct = np.array([wall is None for _, wall in self.routes])
        bounce = np.hstack([wall.bounce(gnb, ues) if wall else 0 * ues for gnb, wall in self.routes])
        out, back = np.where(direct, ues, bounce) - gnb, np.where(direct, gnb, bounce) - ues
        length_m = np.abs(out) + np.where(direct, 0, np.abs(back))
        return measured(gnb, np.angle(out), np.angle(back), length_m, direct, noise), np.hstack([ues, bounce])


def perfect_map(paths: Array, truth: Array) -> Array:
    """The paths with every scatterer known, which is the paper's REM."""
    return with_scatterers(paths, truth[:, 1:])


_CANYON = ((-1 + 2j, None), (-1 + 2j, EAST), (21 + 48j, None), (21 + 48j, WEST))
_CORNER = tuple((gnb, wall) for gnb in (18 + 10j, 18 + 48j) for wall in (None, WEST, SOUTH))
LAYOUTS = (
    Layout("canyon, one gNB", _CANYON[:2], 10 + 40j),
    Layout("canyon, two gNBs", _CANYON, 10 + 40j),
    Layout("corner, one gNB", _CORNER[:3], 8 + 35j),
    Layout("corner, two gNBs", _CORNER, 8 + 35j),
)
