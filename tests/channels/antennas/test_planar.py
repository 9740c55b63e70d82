from dataclasses import replace

import numpy as np
import pytest

from channels.antennas.planar import Planar
from channels.geometry import direction, rotation, to_local, unit
from channels.llvm import import_sionna

ARRAY = Planar(6, 4, tuple(np.radians([-30.0, -10, 10, 30])), tuple(np.radians([-17.0, -3, 11])))


def steered_gain(array, toward, aim):
    """Directions [N, 3] in the array's frame."""
    return np.abs(array.field(toward[:, None], np.full(len(aim), -1), aim, np.zeros(len(aim), int))[:, 0]) ** 2


def test_the_gain_that_ns3_gives():
    toward = to_local(rotation(np.radians(-90), np.radians(25)), unit(np.array([[0, -100, -48.5]])))
    gain = steered_gain(replace(ARRAY, rows=16, columns=16), toward, toward)
    assert 10 * np.log10(gain) == pytest.approx(32.080, abs=0.001)


@pytest.mark.parametrize(
    ("azimuth_deg", "elevation_deg", "dbi"), [(0, 0, 8), (32.5, 0, 5), (0, -32.5, 5), (65, 65, -16), (180, 0, -22)]
)
def test_the_element_follows_tr38901s_table(azimuth_deg, elevation_deg, dbi):
    toward = direction(*np.radians([[azimuth_deg], [elevation_deg]]))
    assert 10 * np.log10(steered_gain(replace(ARRAY, rows=1, columns=1), toward, toward)) == pytest.approx(dbi)


def test_beam_gains_agree_with_sionnas_own_array():
    rt, (bearing, downtilt) = import_sionna(), np.radians([131.6, 25]).tolist()
    axes, spots_m = rotation(bearing, downtilt), np.random.default_rng(0).uniform(-100, 100, (12, 3))
    scene = rt.load_scene()
    scene.frequency = 28e9
    scene.tx_array = rt.PlanarArray(num_rows=6, num_cols=4, pattern="tr38901", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    scene.add(rt.Transmitter("gnb", position=[0, 0, 0], orientation=[bearing, downtilt, 0]))
    spots_m = np.vstack([spots_m, 50 * ARRAY.directions @ axes.T])
    for number, spot in enumerate(spots_m.tolist()):
        scene.add(rt.Receiver(f"ue-{number}", position=spot))
    real, imaginary = (part.numpy()[:, :, 0, :, 0] for part in rt.PathSolver()(scene, max_depth=0).a)
    friis = 299_792_458 / 28e9 / (4 * np.pi * np.linalg.norm(spots_m, axis=1))
    response = (real + 1j * imaginary) / friis[:, None, None]  # [receiver, polarisation, element]
    weights = np.exp(-1j * np.angle(response[12:, 0])) / np.sqrt(24)  # matched to Sionna's response along each beam
    theirs = np.sum(np.abs(response @ weights.T) ** 2, axis=1)
    ours = np.abs(ARRAY.fields(to_local(axes, unit(spots_m))[None], np.zeros(1, int))[0]) ** 2
    assert ours == pytest.approx(theirs, rel=2e-3, abs=1e-5)


@pytest.mark.parametrize("spacing", [0.5, 0.8])
def test_codebook_and_steered_fields_are_the_plain_sum_over_elements(spacing):
    rng = np.random.default_rng(1)
    design = replace(ARRAY, spacing_wavelengths=spacing, tr38901_element=False, phase_error=0.3, gain_error_db=1)
    array, copy = design.built(rng.spawn(3)), np.array([2, 0, 1, 2])
    toward, aim = unit(rng.normal(size=(4, 5, 3))), unit(rng.normal(size=(4, 3)))
    z, y = np.meshgrid(np.arange(6) - 2.5, np.arange(4) - 1.5, indexing="ij")

    def plainly(aims):
        phase = 2 * np.pi * spacing * (toward - aims[..., None, :]) @ np.stack([0 * y, y, z]).reshape(3, -1)
        return (np.exp(1j * phase) * array.errors[copy].reshape(4, 1, -1)).sum(axis=2) / np.sqrt(24)

    beams = [direction(azimuth, elevation) for elevation in array.elevations for azimuth in array.azimuths]
    codebook = np.stack([plainly(beam) for beam in beams], axis=2)
    assert array.fields(toward, copy) == pytest.approx(codebook)
    assert array.field(toward, np.full(4, -1), aim, copy) == pytest.approx(plainly(aim))
    assert array.field(toward, np.full(4, 7), aim, copy) == pytest.approx(codebook[..., 7])


def test_element_errors_have_the_stated_spread():
    errors = replace(ARRAY, phase_error=0.1, gain_error_db=0.5).built(np.random.default_rng(0).spawn(400)).errors
    assert np.std(np.angle(errors)) == pytest.approx(0.1, rel=0.03)
    assert np.std(20 * np.log10(np.abs(errors))) == pytest.approx(0.5, rel=0.03)


def test_the_beamwidth_is_where_the_power_halves():
    array, ahead = replace(ARRAY, rows=32, columns=16, tr38901_element=False), direction(np.zeros(2), 0)
    edges = direction(*np.diag(array.beamwidth) / 2)
    assert steered_gain(array, edges, ahead) == pytest.approx(512 / 2, rel=0.01)


def test_each_narrow_beam_is_heard_best_by_its_wide_beam():
    array = Planar(16, 16, tuple(np.radians(np.linspace(-30, 30, 8))), tuple(np.radians(np.linspace(-17, 11, 8))))
    wide, parent = array.wide()
    assert np.array_equal(np.abs(wide.fields(array.directions[None], np.zeros(1, int))[0]).argmax(axis=1), parent)
    assert np.bincount(parent).tolist() == [4] * 16
