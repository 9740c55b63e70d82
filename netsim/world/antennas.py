"""The antennas of a group of nodes, looked up together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from channels.antennas.antenna import Antenna, Isotropic
from channels.antennas.planar import Planar
from channels.antennas.ring import Ring
from channels.antennas.rippled import Rippled, Ripples
from channels.geometry import Array
from scenarios.schema.antennas import IsotropicAntenna, PlanarAntenna, RingAntenna


def design(config: Any, carrier_ghz: float | None = None) -> Antenna:
    """The antenna that an `antenna` table describes, without its manufacturing errors."""
    match config:
        case PlanarAntenna():
            azimuths, elevations = (
                tuple(np.radians(np.linspace(*span, count) if count > 1 else [np.mean(span)]).tolist())
                for span, count in zip((config.azimuth_deg, config.elevation_deg), config.beams, strict=True)
            )
            errors = np.radians(config.phase_error_deg), config.gain_error_db
            shape = config.rows, config.columns, azimuths, elevations, config.spacing_wavelengths
            return Planar(*shape, config.element == "tr38901", *errors, config.ssb_widening)
        case RingAntenna():
            width, height = np.radians(config.beamwidth_deg)
            return Ring(
                config.beams, (width, height), config.gain_dbi, np.radians(config.elevation_deg), config.side_lobe_db
            )
        case IsotropicAntenna():
            return Isotropic()
    from netsim.world.user_files import import_antenna

    return import_antenna(config, carrier_ghz)


@dataclass(frozen=True)
class NodeAntennas:
    """Node n has copy `copy[n]` of `designs[design[n]]`. Methods take node numbers [N] first."""

    designs: list[Antenna]
    design: Array
    copy: Array

    @classmethod
    def of(cls, configs: Sequence[Any], carrier_ghz: float) -> "NodeAntennas":
        keys = [config.model_dump_json() for config in configs]
        distinct = dict(zip(keys, configs, strict=True))
        which = np.array([list(distinct).index(key) for key in keys])
        copy = np.zeros(len(keys), np.int64)
        for number in range(len(distinct)):
            copy[which == number] = np.arange(np.sum(which == number))
        return cls([design(config, carrier_ghz) for config in distinct.values()], which, copy)

    def built(self, rngs: Sequence[np.random.Generator]) -> "NodeAntennas":
        """With each node's own manufacturing errors."""
        return replace(self, designs=[antenna.built(own) for antenna, own in self._shared_out(rngs)])

    def rippled(self, error_db: float, rngs: Sequence[np.random.Generator]) -> "NodeAntennas":
        """With each node's own pattern error."""
        designs: list[Antenna] = [
            Rippled(antenna, Ripples.draw(antenna.beamwidth, error_db, own)) for antenna, own in self._shared_out(rngs)
        ]
        return replace(self, designs=designs)

    def _shared_out(self, rngs: Sequence[np.random.Generator]) -> Iterator[tuple[Antenna, list[np.random.Generator]]]:
        """Each design, with the generators of the nodes that have it."""
        for number, antenna in enumerate(self.designs):
            yield antenna, [rngs[node] for node in np.flatnonzero(self.design == number).tolist()]

    @property
    def by_node(self) -> list[Antenna]:
        """Each node's design."""
        return [self.designs[number] for number in self.design]

    @cached_property
    def beams(self) -> Array:
        """Each node's codebook size."""
        return np.array([len(antenna.directions) for antenna in self.designs])[self.design]

    @cached_property
    def wide(self) -> tuple["NodeAntennas", Array]:
        """The wide beams, and for each node [nodes, B] the wide beam over each narrow one; −1 pads."""
        return self._coarser([antenna.wide() for antenna in self.designs])

    @cached_property
    def blocks(self) -> tuple["NodeAntennas", Array]:
        """As `wide`, for the beams of the SS blocks."""
        return self._coarser([antenna.blocks() for antenna in self.designs])

    def has(self, node: Array) -> Array:
        """A mask [N, B] of the beams that are in each node's codebook."""
        return np.arange(self.beams.max()) < self.beams[node, None]

    def _coarser(self, codebooks: list[tuple[Antenna, Array]]) -> tuple["NodeAntennas", Array]:
        wides, parents = zip(*codebooks, strict=True)
        padded = [np.pad(parent, (0, self.beams.max() - len(parent)), constant_values=-1) for parent in parents]
        return replace(self, designs=list(wides)), np.array(padded)[self.design]

    def fields(self, node: Array, toward: Array) -> Array:
        """Every beam's field [N, P, B], with zeros beyond a smaller codebook."""
        if len(self.designs) == 1:
            return self.designs[0].fields(toward, self.copy[node])
        out = np.zeros((*toward.shape[:2], self.beams.max()), complex)
        for number, antenna in enumerate(self.designs):
            rows = self.design[node] == number
            out[rows, :, : len(antenna.directions)] = antenna.fields(toward[rows], self.copy[node[rows]])
        return out

    def field(self, node: Array, toward: Array, beam: Array, aim: Array) -> Array:
        """One beam's field [N, P]; see `Antenna.field`."""
        return self._each(node, lambda antenna, i: antenna.field(toward[i], beam[i], aim[i], self.copy[node[i]]))

    def directions(self, node: Array, beam: Array) -> Array:
        """Where codebook beams [N] point, [N, 3]."""
        return self._each(node, lambda antenna, i: antenna.directions[beam[i]])

    def choose(self, node: Array, beam: Array, aim: Array) -> Array:
        """`beam` [N], with each −1 replaced by the codebook's nearest to `aim` [N, 3]."""
        return self._each(node, lambda antenna, i: antenna.choose(beam[i], aim[i]))

    def settle(self, node: Array, beam: Array, aim: Array) -> Array:
        """`beam` [N], keeping a −1 only where the antenna can steer at `aim` [N, 3]."""
        return self._each(node, lambda antenna, i: beam[i] if antenna.steers else antenna.choose(beam[i], aim[i]))

    def _each(self, node: Array, compute: Callable[[Antenna, Any], Array]) -> Array:
        if len(self.designs) == 1:
            return compute(self.designs[0], slice(None))
        rows = [np.flatnonzero(self.design[node] == number) for number in range(len(self.designs))]
        parts = [compute(antenna, own) for antenna, own in zip(self.designs, rows, strict=True)]
        return np.concatenate(parts)[np.argsort(np.concatenate(rows))]
