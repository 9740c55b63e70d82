"""The closed loop on ray-traced sites."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import shapely

import netsim
from channels.errors import AccuracyWarning
from channels.scenes.builtin import built_in_scene
from netsim.estimators.positions.two_stage import TwoStageEkf

FOUR_BEAMS = {"report.beams": 4, "report.quantisation": "nr"}
SHORT = {"duration_s": 30, "metrics.sample_ms": 200}


def warned(scenario):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = netsim.run(scenario)
    return result, " ".join(str(warning.message) for warning in caught if warning.category is AccuracyWarning)


@pytest.mark.parametrize(
    ("site", "changes", "most_m"),
    [
        ("port", {"orientation.error_deg": 0}, 0.6),
        ("port", {"orientation.error_deg": 10}, 0.6),
        ("port", FOUR_BEAMS, 3),
        ("light-poles", {}, 1.5),
        ("warehouse", {}, 0.7),
        ("aisles", {}, 1.5),
    ],
    ids=str,
)
def test_one_set_of_constants_locates_ues_and_knows_how_well(site, changes, most_m):
    swept = netsim.sweep(netsim.load_scenario(site, SHORT | changes), {}, runs=3, keep=lambda run: run.positions)
    results, fixes = swept.results, swept.kept.query("time_s > 5")
    assert results["position_p90_m"].median() < most_m
    assert results["position_availability"].min() > 0.99
    assert results["position_coverage"].mean() > 0.8
    # A run's errors hang together, so three runs can lie wholly in an honest ellipse. Its typical ratio is 0.8.
    assert 0.4 < (fixes["error_m"] / fixes["sigma_m"]).median() < 1.2
    assert (results["position_p99_m"] > results["position_p90_m"]).all()


def test_small_arrays_on_surveyed_masts_allow_for_their_own_squint():
    small = {"gnb.antenna.rows": 4, "gnb.antenna.columns": 8, "duration_s": 20}
    surveyed = {"orientation.error_deg": 0, "orientation.compensation": "ignore"}
    results = netsim.sweep(netsim.load_scenario("port", SHORT | small | surveyed), {}, runs=3).results
    assert results["position_coverage"].mean() > 0.85


def test_with_a_map_no_estimate_lies_in_a_solid():
    positions = netsim.run(netsim.load_scenario("aisles", SHORT | FOUR_BEAMS)).positions
    blocks = shapely.union_all([solid.footprint for solid in built_in_scene("aisles").solids])
    assert not shapely.contains_xy(blocks, positions["x_m"], positions["y_m"]).any()


def test_aisles_without_the_map_say_what_to_try():
    scenarios = [netsim.load_scenario("aisles", SHORT | {"positioning.map": False, "run": run}) for run in range(3)]
    outcomes = [(result.metrics["position_coverage"], words) for result, words in map(warned, scenarios)]
    assert [coverage < 0.8 for coverage, _ in outcomes] == ["ellipse" in words for _, words in outcomes]
    assert any("positioning.map = true" in words for _, words in outcomes)


def test_masts_that_are_wrongly_trusted_are_named_as_the_cause(yard):
    real = {"positioning.method": "two-stage-ekf", "duration_s": 8, "orientation.error_deg": 3}
    assert "take" in warned(yard(real | {"orientation.compensation": "ignore"}))[1]
    assert warned(yard(real))[1] == ""


def test_one_parked_ue_cannot_calibrate_the_masts_and_the_run_says_so():
    parked = {"ue": [{"mobility": {"model": "static", "position_m": [50, 50]}}], "channel.model": "free-space"}
    result, words = warned(netsim.load_scenario("port", SHORT | parked))
    last = result.orientations.iloc[-4:]
    assert "did not converge" in words
    assert "So few gNBs or UEs" in words
    assert last["bearing_sigma_deg"].min() > 1
    assert np.abs(last["bearing_estimate_deg"]).max() < 9
    assert result.metrics["position_coverage"] > 0.95


def test_a_track_with_its_own_z_is_not_held_to_the_entrys_height(tmp_path):
    (tmp_path / "crane.csv").write_text("time_s,x_m,y_m,z_m\n0,25,70,6\n15,45,60,6\n30,60,40,6\n")
    crane = {"ue": [{"mobility": {"model": "trace", "file": str(tmp_path / "crane.csv")}}]}
    true_masts = {"channel.model": "free-space", "orientation.error_deg": 0, "orientation.compensation": "ignore"}
    metrics = netsim.run(netsim.load_scenario("port", SHORT | crane | true_masts)).metrics
    assert metrics["position_3d_p90_m"] < 0.4
    assert metrics["position_coverage"] > 0.85


def test_direct_is_what_the_geometry_says():
    """A mast looks along an aisle. One UE is in it, and the other behind a block."""
    places_m = {"seen": [70, 42], "hidden": [96, 27]}
    ues = [{"name": name, "mobility": {"model": "static", "position_m": xy}} for name, xy in places_m.items()]
    mast = netsim.load_scenario("aisles").gnb[0].model_dump(exclude_none=True)
    changes = {"gnb": [mast], "ue": ues, "duration_s": 1, "output.directions": True, "beams.policy": "ssb"}
    result = netsim.run(netsim.load_scenario("aisles", changes))
    for table in (result.links.dropna(subset="gnb"), result.tables["directions"]):
        assert table["direct"].tolist() == (table["ue"] == "seen").tolist()
    assert result.tables["sightlines"].groupby("ue")["direct_gnbs"].mean().to_dict() == {"seen": 1, "hidden": 0}


def test_one_ue_that_is_sure_and_wrong_is_named_though_the_others_fill_the_ellipse(yard, monkeypatch):
    honest = TwoStageEkf.update

    def misplacing(self, directions):
        estimates = honest(self, directions)
        return replace(estimates, position_m=estimates.position_m + np.outer(estimates.ue == 2, [30, 0, 0]))

    monkeypatch.setattr(TwoStageEkf, "update", misplacing)
    result, words = warned(yard({"positioning.method": "two-stage-ekf", "duration_s": 8, "ue.count": 10}))
    assert result.metrics["position_coverage"] > 0.8
    assert f"the error of {result.positions['ue'].unique()[2]} was far beyond its sigma_m" in words
