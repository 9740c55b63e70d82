"""Antennas whose beams miss their patterns in the way that measured ones do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from channels.antennas.antenna import Antenna
from channels.geometry import Array

_WAVES = 24
ALONG_BEAMWIDTHS, ACROSS_BEAMWIDTHS = 0.2, 0.15
"""How far a path may move, and how far apart two beams may point, for their errors' correlation to fall to e^−½.

They are fitted to measured sweeps, as docs/guides/replay.md describes.
"""


@dataclass(frozen=True)
class Ripples:
    """For each copy, a random field of deviation `error_db` over a path's direction and a beam's: a sum of waves."""

    along: Array
    """Wave vectors [copies, 3, K] for the path's direction."""
    across: Array
    """The same for the beam's."""
    phase: Array
    """[copies, 1, K]."""
    error_db: float

    @classmethod
    def draw(cls, beamwidth: tuple[float, float], error_db: float, rngs: Sequence[np.random.Generator]) -> "Ripples":
        widths = np.minimum(beamwidth, np.pi / 2)[[0, 0, 1], None]
        along, across = np.stack([rng.standard_normal((2, 3, _WAVES)) / widths for rng in rngs], axis=1)
        phase = np.array([rng.uniform(0, 2 * np.pi, (1, _WAVES)) for rng in rngs])
        return cls(along / ALONG_BEAMWIDTHS, across / ACROSS_BEAMWIDTHS, phase, error_db)

    def of_paths(self, toward: Array, copy: Array) -> Array:
        """[N, P, 2K] for directions [N, P, 3]. Its product with `of_beams` is the log of the field's factor."""
        angle = (toward @ self.along[copy] + self.phase[copy]).astype(np.float32)
        scale = self.error_db * math.log(10) / 20 * math.sqrt(2 / _WAVES)
        return scale * np.concatenate([np.cos(angle), -np.sin(angle)], axis=2)

    def of_beams(self, aim: Array, copy: Array | slice) -> Array:
        """[N, 2K, B] for aims [N, B, 3]."""
        angle = (aim @ self.across[copy]).astype(np.float32)
        return np.concatenate([np.cos(angle), np.sin(angle)], axis=2).mT


class Rippled(Antenna):
    """A built antenna whose gains err in dB, smoothly over direction and alike for neighbouring beams."""

    def __init__(self, antenna: Antenna, ripples: Ripples) -> None:
        self._antenna, self._ripples = antenna, ripples
        self.directions, self.beamwidth, self.steers = antenna.directions, antenna.beamwidth, antenna.steers

    def fields(self, toward: Array, copy: Array) -> Array:
        return self._antenna.fields(toward, copy) * np.exp(self._ripples.of_paths(toward, copy) @ self._codebook[copy])

    def field(self, toward: Array, beam: Array, aim: Array, copy: Array) -> Array:
        beam = beam if self.steers else self.choose(beam, aim)
        pointed = np.where(beam[:, None] >= 0, self.directions[beam], aim)[:, None]
        error = self._ripples.of_paths(toward, copy) @ self._ripples.of_beams(pointed, copy)
        return self._antenna.field(toward, beam, aim, copy) * np.exp(error[..., 0])

    def wide(self) -> tuple[Antenna, Array]:
        antenna, parents = self._antenna.wide()
        return Rippled(antenna, self._ripples), parents

    def blocks(self) -> tuple[Antenna, Array]:
        antenna, parents = self._antenna.blocks()
        return Rippled(antenna, self._ripples), parents

    @cached_property
    def _codebook(self) -> Array:
        return self._ripples.of_beams(self.directions, slice(None))
