import pytest

from analysis.figures import save_plot
from netsim.studies.multipath import figures, trials
from netsim.studies.multipath.layouts import LAYOUTS


# From a separate calculation with a numerical Jacobian, on a grid of its own.
@pytest.mark.parametrize(("layout", "median_m"), list(zip(LAYOUTS, (2.12, 1.09, 1.48, 0.92), strict=True)))
def test_the_median_bound_over_the_street(layout, median_m):
    assert trials.bound_map(layout, 1.0)["bound_73ghz_m"].median() == pytest.approx(median_m, abs=0.02)


def test_every_estimator_is_tried_from_both_starts_and_plotted(tmp_path):
    table = trials.against_noise([4], 50)
    gapf = table.query("estimator == 'GAPF'")
    assert len(table) == 4 * (3 * 2 + 1)
    assert (gapf.rmse_m / gapf.bound_m).median() == pytest.approx(1, abs=0.15)
    for plot in (figures.noise_plot(table), figures.estimator_plot(table)):
        assert save_plot(plot, tmp_path).stat().st_size > 10_000


def test_the_learnt_map_lies_between_none_and_a_perfect_one():
    rmse_m = trials.map_trials(LAYOUTS[3], 73, 30, 2).mean()
    assert rmse_m["known scatterers"] < rmse_m["learnt walls"] < rmse_m["no map"]
