import numpy as np
import pytest

from channels.errors import AssumptionWarning
from channels.geometry import angles, direction
from netsim.world.user_files import import_antenna
from scenarios.errors import InputError
from scenarios.schema.files import FileAntenna


def msi(gain="GAIN 15 dBd"):
    """A beam 20° wide and 10° high that points 10° clockwise and 6° down."""
    off = (np.arange(360) + 180) % 360 - 180
    horizontal = np.minimum(12 * ((off - 10) / 20) ** 2, 30)
    vertical = np.minimum(12 * ((off - 6) / 10) ** 2, 30)
    cuts = ["\n".join(f"{angle} {loss:.2f}" for angle, loss in enumerate(cut)) for cut in (horizontal, vertical)]
    return f"NAME test\nFREQUENCY 3500\n{gain}\nHORIZONTAL 360\n{cuts[0]}\nVERTICAL 360\n{cuts[1]}\n"


@pytest.fixture
def antenna(tmp_path):
    def load(text, carrier_ghz=None, **keys):
        (tmp_path / "pattern").write_text(text)
        return import_antenna(FileAntenna(file=str(tmp_path / "pattern"), **keys), carrier_ghz)

    return load


def gains_dbi(antenna, azimuth_deg, elevation_deg=0):
    toward = direction(np.radians(azimuth_deg), np.radians(elevation_deg))
    return 20 * np.log10(antenna.fields(toward[None, None], np.zeros(1, int))[0, 0])


@pytest.mark.parametrize(
    "text", [msi(), msi("GAIN 15"), msi("gain\t17,15 dBi").replace(".", ",")], ids=["dBd", "no unit", "commas"]
)
def test_msi_angles_run_clockwise_and_downwards(antenna, text):
    beam = antenna(text)
    assert np.degrees(angles(beam.directions[0])) == pytest.approx([-10, -6])
    assert np.degrees(beam.beamwidth) == pytest.approx([20, 10], abs=0.3)
    found = [gains_dbi(beam, *where).item() for where in ((-10, -6), (0, -6), (0, -1), (180, 0))]
    assert found == pytest.approx([17.15, 14.15, 11.15, -12.85], abs=0.01)


def test_a_pattern_of_another_band_is_mentioned(antenna):
    with pytest.warns(AssumptionWarning, match="3.5 GHz"):
        antenna(msi(), 28)


def test_turned_copies_make_a_codebook(antenna):
    beams = antenna(msi(), turns_deg=[0, 90, 180])
    assert gains_dbi(beams, 80, -6) == pytest.approx([-12.85, 17.15, -12.85], abs=0.01)
    toward = np.random.default_rng(1).normal(size=(3, 5, 3))
    toward[0, 0] = 0
    copy = np.zeros(3, int)
    one = beams.field(toward, np.array([2, -1, 0]), np.tile([0.0, 1, 0], (3, 1)), copy)
    np.testing.assert_allclose(one, beams.fields(toward, copy)[[0, 1, 2], :, [2, 1, 0]])


@pytest.mark.parametrize(
    "text",
    [
        "azimuth_deg,left,right\n-20,0,20\n0,10,\n20,20,0\n",
        "beam,az,gain\n10,340,20\n10,20,0\n9,-20,0\n9,0,10\n9,20,20\n",
    ],
    ids=["a column a beam", "a row a beam"],
)
def test_measured_beams_are_interpolated_and_not_invented(antenna, text):
    beams = antenna(text)
    assert gains_dbi(beams, 5, 40) == pytest.approx([12.5, 7.5])
    assert gains_dbi(beams, 90) == pytest.approx([0, 0])
    assert np.degrees(angles(beams.directions)[0]) == pytest.approx([20, -20])


@pytest.mark.parametrize("hole_deg", [0, 90, 180, 350])
def test_an_empty_cell_of_a_whole_circle_is_bridged_wherever_it_is(antenna, hole_deg):
    def gain_dbi(azimuth_deg):
        return 10 * np.cos(np.radians(azimuth_deg - 40))

    rows = [f"{azimuth},{'' if azimuth == hole_deg else gain_dbi(azimuth)}" for azimuth in range(0, 360, 10)]
    beam = antenna("\n".join(["azimuth_deg,gain_dbi", *rows]))
    assert gains_dbi(beam, hole_deg) == pytest.approx([(gain_dbi(hole_deg - 10) + gain_dbi(hole_deg + 10)) / 2])


def test_a_grid_in_zenith_angles(antenna):
    rows = [f"{phi},{theta},{phi / 10 - theta / 5}" for phi in range(0, 360, 30) for theta in (60, 90, 120)]
    beam = antenna("\n".join(["phi,theta,gain_dbi", *rows]))
    assert gains_dbi(beam, 45, 10) == pytest.approx([4.5 - 16])
    assert gains_dbi(beam, -15, 0) == pytest.approx([16.5 - 18])
    assert gains_dbi(beam, 45, 80) == pytest.approx([-24])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (msi(""), "GAIN 15.0 dBd"),
        (msi().rsplit("\n", 9)[0], "says '360' points, but 352 follow"),
        (msi().replace("\n3 ", "\n3 x"), "line 8"),
        ("az,gain\n0,1\n0,2\n", "line 3: this beam and direction came before"),
        ("az,el,gain\n0,1,1\n5,2,2\n9,3,1\n", "as on a grid"),
        ("az,el,gain\n" + "".join(f"{n / 100},{n / 100},0\n" for n in range(5000)), "over the limit"),
    ],
    ids=range(6),
)
def test_bad_patterns_are_explained(antenna, text, message):
    with pytest.raises(InputError, match=message):
        antenna(text)


def test_a_vendors_file_agrees_with_its_own_header(sample_data):
    beam = import_antenna(FileAntenna(file=str(next((sample_data / "antenna").glob("*.msi")))))
    assert gains_dbi(beam, 0) == pytest.approx([17.15])
    assert np.degrees(beam.beamwidth) == pytest.approx([14.5, 29.0], abs=1.5)
