import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal

from netsim.nr.quantisation import quantise, report_bits

LEVELS = [-83.2, -70.3, -71.1, -120.0, -75.6]


@pytest.mark.parametrize(
    ("levels", "beams", "scheme", "read", "ceiling"),
    [
        (LEVELS, 64, "none", LEVELS, -120),
        (LEVELS, 3, "1db", [nan, -70, -71, nan, -76], -76),
        # TS 38.133: −71 ≤ best < −70, and the others 0–2, 4–6 and 12–14 dB under it.
        (LEVELS, 4, "nr", [-83.5, -70.5, -71.5, nan, -75.5], -83.5),
        ([-70.3, -100.2, -100.4], 3, "nr", [-70.5, -99.5, nan], -100.5),
        ([-30.0, -33.0], 2, "nr", [-43.5, -46.5], -46.5),
        ([-80.2, -np.inf], 2, "1db", [-80, nan], -80),
    ],
    ids=["exact", "strongest three", "standard", "30 dB or more", "saturated", "not sent"],
)
def test_reports_by_hand(levels, beams, scheme, read, ceiling):
    level_dbm, ceiling_dbm = quantise(np.array([levels]), beams, scheme)
    assert_array_equal(level_dbm, [read])
    assert_array_equal(ceiling_dbm, [ceiling])


@given(st.lists(st.floats(-139, -45), min_size=1, max_size=12), st.integers(1, 12), st.sampled_from(["1db", "nr"]))
def test_a_report_is_within_half_a_step_of_the_truth_and_hides_no_stronger_beam(levels, beams, scheme):
    true, slack_db = np.array(levels), {"1db": 0.5, "nr": 1.5}[scheme] + 1e-9
    (read,), (ceiling,) = quantise(true[None], beams, scheme)
    told = ~np.isnan(read)
    assert 1 <= told.sum() <= beams
    assert np.abs(read - true)[told].max() <= slack_db
    assert (true[~told] <= ceiling + slack_db).all()


def test_the_standards_report_of_four_beams_has_43_bits():
    assert report_bits(64, 4, "nr") == 7 + 3 * 4 + 4 * 6
    assert report_bits(64, 100, "1db") == 64 * 7
