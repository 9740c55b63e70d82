import numpy as np
import pytest

from channels.antennas.antenna import Isotropic
from channels.antennas.codebooks import Codebooks
from channels.antennas.planar import Planar
from channels.antennas.ring import Ring
from channels.geometry import direction


def planar(azimuths_deg, elevations_deg):
    return Planar(8, 8, tuple(np.radians(azimuths_deg)), tuple(np.radians(elevations_deg)))


def aimed(azimuths_deg, elevations_deg):
    antenna = Isotropic()
    antenna.directions = direction(np.radians(azimuths_deg), np.radians(elevations_deg))
    return antenna


def neighbours(antennas, node, beam):
    return [np.flatnonzero(row).tolist() for row in Codebooks(antennas).neighbours(np.array(node), np.array(beam))]


@pytest.mark.parametrize(("across_deg", "up_deg"), [(8.6, 4), (15, 0.5), (0.5, 15), (5, 5)])
def test_neighbours_on_a_grid_are_a_plus_whatever_its_steps(across_deg, up_deg):
    steps, (row, column) = np.arange(8) - 3.5, np.divmod(np.arange(64), 8)
    found = Codebooks([planar(across_deg * steps, up_deg * steps)]).neighbours(np.zeros(64, int), np.arange(64))
    assert np.array_equal(found, abs(row - row[:, None]) + abs(column - column[:, None]) <= 1)


def test_each_node_has_the_neighbours_of_its_own_codebook():
    ring, uneven = Ring(12, (0.5, 0.5), 10, 0.3, 20), aimed([30, 1, -20, 0, 2, 0], 0)
    found = neighbours([ring, uneven, Isotropic()], [0, 0, 1, 1, 2, 0], [0, 6, 3, 0, 0, -1])
    assert found == [[0, 1, 11], [5, 6, 7], [1, 2, 3, 5], [0, 4], [0], []]


def test_measured_beams_that_stray_from_their_grid_have_a_neighbour_on_every_side():
    row, column = np.divmod(np.arange(64), 8)
    across, up = np.random.default_rng(0).uniform(-0.3, 0.3, (2, 64))
    inner = np.flatnonzero((row % 7 > 0) & (column % 7 > 0))
    found = neighbours([aimed(8.6 * column + across, 4 * row + up)], [0] * len(inner), inner)
    for beam, near in zip(inner, found, strict=True):
        assert set(row[near] - row[beam]) == set(column[near] - column[beam]) == {-1, 0, 1}
