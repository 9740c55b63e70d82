"""Odd geometry and extreme settings give finite numbers or a clear refusal."""

import numpy as np
import pytest

import netsim

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::channels.errors.AssumptionWarning")
FILTERS = {"positioning.method": "two-stage-ekf", "duration_s": 1, "connectivity.links": 2}
SPOTS = {
    "under a gNB": [-30, -40],
    "at a gNB": [-30, -40, 50],
    "behind an array": [-90, -100],
    "above every gNB": [50, 50, 200],
    "on the ground": [50, 50, 0],
    "under the ground": [50, 50, -3],
    "out of reach": [9e6, 0],
}


def assert_finite(result):
    assert np.isfinite(
        [result.metrics[name] for name in ("spectral_efficiency", "overhead_share", "outage_share")]
    ).all()
    assert 0 <= result.metrics["outage_share"] <= 1
    served = result.links.dropna(subset="gnb").drop(columns=["gnb_beam", "ue_beam"])
    for table in (result.tracks, result.positions, served, result.links[["spectral_efficiency", "throughput_mbps"]]):
        assert np.isfinite(table.select_dtypes("number").to_numpy(float)).all()


def parked(*spots_m):
    return [{"name": f"ue-{n}", "mobility": {"model": "static", "position_m": spot}} for n, spot in enumerate(spots_m)]


@pytest.mark.filterwarnings("ignore:No UE starts within")
@pytest.mark.parametrize("policy", ["predictive", "dod", "hierarchical", "genie"])
@pytest.mark.parametrize("spot", SPOTS)
def test_a_ue_in_an_awkward_spot(yard, spot, policy):
    assert_finite(netsim.run(yard(FILTERS | {"beams.policy": policy}, ue=parked(SPOTS[spot]))))


@pytest.mark.parametrize("policy", ["location", "exhaustive", "genie"])
def test_all_the_awkward_spots_ray_traced(yard, policy):
    run = FILTERS | {"beams.policy": policy, "channel.model": "ray-traced"}
    result = netsim.run(yard(run, ue=parked([50, 50], *SPOTS.values())))
    assert_finite(result)
    assert (result.links.query("ue == 'ue-6'")["outage"] == 1).all()
    assert result.positions.query("ue == 'ue-0'")["error_m"].iloc[-1] < 10


def test_a_ue_is_tracked_across_azimuth_180(yard):
    gnb = [{"position_m": [0, 0, 50], "bearing_deg": 180}, {"position_m": [-100, 100, 50], "bearing_deg": 270}]
    ue = [{"mobility": {"model": "waypoints", "points_m": [[-100, 6], [-100, -6]], "speed_kmph": 10}}]
    result = netsim.run(yard(FILTERS | {"duration_s": 4, "orientation.compensation": "ignore"}, gnb=gnb, ue=ue))
    assert result.positions["y_m"].max() > 4
    assert result.positions["y_m"].min() < -4
    assert result.positions["error_m"].max() < 1
    assert np.ptp(result.links["snr_db"][50:]) < 3


@pytest.mark.parametrize("height", ["known", "unknown"])
def test_a_ue_that_one_gnb_hears_is_served_and_its_error_is_not_understated(one_link, height):
    result = netsim.run(one_link(FILTERS | {"positioning.height": height, "orientation.error_deg": 3}))
    assert_finite(result)
    assert result.metrics["outage_share"] < 0.05
    assert (result.positions["error_m"] < 3 * result.positions["sigma_m"]).all()
    assert len(result.positions) or height == "unknown"


@pytest.mark.parametrize(
    ("key", "value", "when"),
    [
        ("ue.mobility", {"model": "static", "position_m": [15, 16]}, "ue.agv: at 0 s"),
        (
            "ue.mobility",
            {"model": "waypoints", "points_m": [[10.5, 16], [30, 16]], "speed_kmph": 7.2},
            "ue.agv: at 0.8 s",
        ),
        ("gnb.north-west.position_m", [15, 16, 2], "gnb.north-west: at 0 s"),
    ],
)
def test_a_node_inside_a_container_is_refused(yard, key, value, when):
    with pytest.raises(netsim.InputError, match=f"{when}.*inside a metal object.*Move it"):
        netsim.run(yard({"channel.model": "ray-traced", key: value}))


EXTREMES = [
    {"duration_s": 0.01},
    {"duration_s": 0.333, "metrics.sample_ms": 0.1},
    {"ssb.period_ms": 5, "duration_s": 0.1},
    {"ssb.period_ms": 1e9},
    {"radio.subcarriers": 1},
    {"radio.subcarriers": 100_000, "radio.carrier_ghz": 450},
    {"gnb.power_dbm": 300},
    {"gnb.power_dbm": -300},
    {"gnb.downtilt_deg": 90},
    {"gnb.antenna.beams": [8, 1]},
    {"gnb.antenna.beams": [1, 2], "gnb.antenna.rows": 1, "gnb.antenna.columns": 1},
    {"gnb.antenna.azimuth_deg": [0, 0]},
    {"gnb.antenna.azimuth_deg": [-180, 180], "gnb.antenna.elevation_deg": [-90, 90]},
    {"gnb.antenna.spacing_wavelengths": 10},
    {"gnb.north-east.antenna": {"kind": "isotropic"}, "gnb.south-east.antenna": {"kind": "ring"}},
    {"ue.antenna": {"kind": "planar", "rows": 2, "columns": 2, "beams": [3, 1]}, "ssb.ue_beams_per_burst": 2},
    {"ue.antenna.beams": 1},
    {"ue.mobility.speed_kmph": 0},
    {"ue.mobility.speed_kmph": 1000},
    {"report.beams": 1, "report.quantisation": "nr", "report.gnbs": 1},
    {"feedback.delay_ms": 0, "backhaul.delay_ms": 0},
    {"feedback.delay_ms": 1e9},
    {"feedback.jitter_ms": 500, "backhaul.jitter_ms": 500},
    {"orientation.error_deg": 45, "orientation.sway_deg": 45},
    {"connectivity.links": 99, "connectivity.simultaneous": True, "connectivity.interference": True},
    {"connectivity": dict.fromkeys(["switch_ms", "handover_ms", "hysteresis_db", "time_to_trigger_ms"], 0)},
    {"connectivity.check_period_ms": 1e9},
    {"connectivity.failure_snr_db": 300},
    {"blockage": {"rate_per_s": 100, "loss_db": 300}},
]


@pytest.mark.parametrize("policy", ["predictive", "hierarchical"])
@pytest.mark.parametrize("change", EXTREMES, ids=str)
def test_an_extreme_setting(yard, change, policy):
    assert_finite(netsim.run(yard(FILTERS | {"duration_s": 0.5, "beams.policy": policy} | change)))
