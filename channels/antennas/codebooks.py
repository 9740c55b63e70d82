"""The codebooks of some nodes as they were designed, which is what an algorithm may know of them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from channels.antennas.antenna import Antenna
from channels.geometry import Array, angles, direction, wrap

_ROUNDING = 1e-9


class Codebooks:
    """Each node has up to B beams. Directions are azimuth and elevation in the antenna's own frame."""

    def __init__(self, antennas: Sequence[Antenna]) -> None:
        """One antenna for each node. Nodes of one design share the object."""
        designs = {id(antenna): antenna for antenna in antennas}
        self.designs = list(designs.values())
        self.design = np.array([list(designs).index(id(antenna)) for antenna in antennas])
        """Which of `designs` each node has."""
        self.antennas = antennas
        self.beams = np.array([len(antenna.directions) for antenna in antennas])
        """How many each node has."""
        self._neighbours: dict[tuple[int, int], list[int]] = {}

    @cached_property
    def directions(self) -> Array:
        """Where the beams point, [nodes, B, 2], and NaN beyond a smaller codebook."""
        return self._by_node([np.column_stack(angles(antenna.directions)) for antenna in self.designs], np.nan)

    @cached_property
    def blocks(self) -> "Codebooks":
        """The beams that these gNBs send their SS blocks on."""
        wide = [antenna.blocks()[0] for antenna in self.designs]
        return Codebooks([wide[design] for design in self.design])

    @cached_property
    def block(self) -> Array:
        """The SS block that covers each beam, [nodes, B], and −1 beyond a smaller codebook."""
        return self._by_node([antenna.blocks()[1] for antenna in self.designs], -1)

    def gain(self, node: Array, toward: Array) -> Array:
        """The power gain [N, K, B] of every beam of nodes [N], in directions [N, K, 2]."""
        gain = np.zeros((*toward.shape[:2], self.beams.max()))
        for number in np.unique(self.design[node]):
            own, antenna = self.design[node] == number, self.designs[number]
            fields = antenna.fields(direction(toward[own, :, 0], toward[own, :, 1]), np.zeros(own.sum(), np.int64))
            gain[own, :, : len(antenna.directions)] = fields.real**2 + fields.imag**2
        return gain

    def around(self, node: Array, beam: Array, count: Array | int) -> Array:
        """A mask [N, B] of the `count` [N] beams that point nearest to each of some beams [N], itself included.

        Where beams lie closer one way than the other, these can all be in one row or column. See `neighbours`.
        """
        aims = direction(*np.moveaxis(self.directions[node], -1, 0))
        closeness = np.nan_to_num(np.einsum("nbi,ni->nb", aims, aims[np.arange(len(node)), beam]), nan=-2)
        rank = (-closeness).argsort(axis=1).argsort(axis=1)
        return rank < np.minimum(count, self.beams[node])[:, None]

    def neighbours(self, node: Array, beam: Array) -> Array:
        """A mask [N, B] of some beams [N] and the next beam on every side of each. A beam of −1 has none.

        On a grid that is left, right, above and below, however unlike the steps are; on a ring, both ways round.
        """
        mask = np.zeros((len(node), self.beams.max()), bool)
        for row in np.flatnonzero(np.asarray(beam) >= 0):
            key = design, own = self.design[node[row]], beam[row]
            if key not in self._neighbours:
                self._neighbours[key] = _next_on_every_side(self.designs[design], own)
            mask[row, self._neighbours[key]] = True
        return mask

    def _by_node(self, values: list[Array], blank: float) -> Array:
        padded = np.full((len(values), self.beams.max(), *values[0].shape[1:]), blank)
        for row, own in zip(padded, values, strict=True):
            row[: len(own)] = own
        return padded[self.design]


def _next_on_every_side(antenna: Antenna, beam: int) -> list[int]:
    """Take the nearest beam, rule out all that lie as far in its direction or further, and repeat."""
    aims = np.column_stack(angles(antenna.directions))
    offset = wrap(aims - aims[beam])
    distance = np.linalg.norm(offset, axis=1)
    found, left = np.flatnonzero(distance <= _ROUNDING).tolist(), distance > _ROUNDING
    while left.any():
        found.append(nearest := int(np.where(left, distance, np.inf).argmin()))
        left &= offset @ offset[nearest] / distance[nearest] < distance[nearest] - _ROUNDING
    return found
