import numpy as np
import pytest

from channels.antennas.ring import Ring
from channels.geometry import direction

RING = Ring(52, tuple(np.radians([6, 40])), 17, np.radians(15), 25)


@pytest.mark.parametrize("ring", [RING, RING.wide()[0]])
def test_fields_are_the_parabola_in_decibels_down_to_the_floor(ring):
    rng = np.random.default_rng(0)
    azimuth, elevation = rng.uniform(-np.pi, np.pi, (200, 3)), rng.uniform(-np.pi / 2, np.pi / 2, (200, 3))
    off = np.angle(
        np.exp(1j * (azimuth[..., None] - ring.first_azimuth - 2 * np.pi * np.arange(ring.beams) / ring.beams))
    )
    loss_db = 12 * (off / ring.beamwidth[0]) ** 2 + 12 * ((np.degrees(elevation)[..., None] - 15) / 40) ** 2
    expected = 10 ** ((ring.gain_dbi - np.minimum(loss_db, 25)) / 20)
    toward, beam, copy = direction(azimuth, elevation), rng.integers(ring.beams, size=200), np.zeros(200, int)
    assert ring.fields(toward, copy) == pytest.approx(expected)
    assert ring.field(toward, beam, toward[:, 0], copy) == pytest.approx(expected[np.arange(200), :, beam])


def test_the_first_beam_points_forwards_and_is_3_db_down_at_half_its_width():
    toward = direction(np.radians([[0, 3, -3, 0, 180]]), np.radians([[15, 15, 15, 35, 15]]))
    assert 20 * np.log10(RING.fields(toward, np.zeros(1, int))[0, :, 0]) == pytest.approx([17, 14, 14, 14, -8])


def test_an_aim_takes_the_nearest_beam():
    assert RING.choose(np.array([-1, -1, -1, 5]), direction(np.radians([90, -2, -5, 0]), 0.4)).tolist() == [
        13,
        0,
        51,
        5,
    ]


def test_wide_beams_cover_four_neighbours_each_at_a_quarter_of_the_gain():
    wide, parent = RING.wide()
    assert parent.tolist() == [beam // 4 for beam in range(52)]
    assert wide.gain_dbi == pytest.approx(17 - 6.02, abs=0.01)
