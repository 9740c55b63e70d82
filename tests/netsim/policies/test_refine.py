from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import netsim
from channels.scenes.builtin import built_in_scene
from netsim.knowledge import Status
from netsim.nodes.briefing import brief
from netsim.policies.location_refine import LocationRefine
from netsim.policies.mirrors import Mirrors
from netsim.world.world import World

WIDE = {"gnb.antenna.rows": 16, "gnb.antenna.columns": 16, "gnb.antenna.beams": [16, 8], "gnb.antenna.ssb_widening": 4}


def metrics(scenario):
    return netsim.run(scenario, tables=False).metrics


def test_wide_blocks_take_less_airtime_and_refine_still_finds_the_best_beam(yard):
    parked = [{"name": f"at-{x}", "mobility": {"model": "static", "position_m": [x, 30]}} for x in (5, 25, 45, 65, 85)]
    run = WIDE | {"duration_s": 0.64, "metrics.warmup_s": 0.32, "beams.period_ms": 40}
    blocks, refined = (metrics(yard(run | {"beams.policy": name}, ue=parked)) for name in ("ssb", "refine"))
    assert blocks["overhead_share"] == pytest.approx(8 * 4 / (160 * 112))
    assert blocks["beam_loss_db"] > 1
    assert refined["beam_loss_db"] < 0.1
    assert refined["probe_symbols_per_s"] == pytest.approx(5 * (16 + 3) * 25 / 4)


def test_a_position_saves_probes_and_a_wrong_one_is_survived(yard):
    run = WIDE | {"beams.period_ms": 40, "ue.mobility.speed_kmph": 30, "metrics.warmup_s": 0.4}
    refine, located = (metrics(yard(run | {"beams.policy": name})) for name in ("refine", "location-refine"))
    assert located["probe_symbols_per_s"] < 0.25 * refine["probe_symbols_per_s"]
    assert located["beam_loss_db"] < refine["beam_loss_db"] + 0.5
    wrong = {"beams.policy": "location-refine", "orientation.error_deg": 10, "orientation.compensation": "ignore"}
    misled = metrics(yard(run | wrong))
    assert misled["probe_symbols_per_s"] > located["probe_symbols_per_s"]
    assert misled["beam_loss_db"] < refine["beam_loss_db"] + 0.5


def test_a_report_on_narrow_blocks_is_followed_between_the_positions_probes(yard):
    run = {"beams.period_ms": 40, "ue.mobility.speed_kmph": 30, "metrics.warmup_s": 0.5, "duration_s": 4, "seed": 101}
    refine, located = (metrics(yard(run | {"beams.policy": name})) for name in ("refine", "location-refine"))
    assert located["beam_loss_db"] < refine["beam_loss_db"] + 0.15


def test_a_parked_ue_costs_one_symbol_a_period_and_a_quarter_for_its_standby(yard):
    parked = [{"mobility": {"model": "static", "position_m": [25, 30]}}]
    run = WIDE | {"beams.policy": "location-refine", "beams.period_ms": 40, "connectivity.links": 2}
    found = metrics(yard(run | {"positioning.sigma_m": 0.01, "duration_s": 0.96, "metrics.warmup_s": 0.48}, ue=parked))
    assert found["probe_symbols_per_s"] == pytest.approx(1.25 * 25 / 4)
    assert found["beam_loss_db"] < 0.1


@pytest.mark.parametrize("policy", ["refine", "location-refine"])
def test_an_analogue_ue_that_spins_out_of_its_link_is_found_again_by_a_probe(yard, tmp_path, policy):
    track = tmp_path / "spin.csv"
    track.write_text("time_s,x_m,y_m,heading_deg\n0,25,30,0\n1,25,30,0\n1.01,25,30,40\n2,25,30,40\n")
    run = {"beams.policy": policy, "beams.period_ms": 100, "ssb.period_ms": 20, "ssb.ue_beams_per_burst": 1}
    run |= {"gnb.power_dbm": -15, "duration_s": 2, "metrics.warmup_s": 1}
    found = metrics(yard(run, ue=[{"mobility": {"model": "trace", "file": str(track)}}]))
    assert 0.03 < found["outage_share"] < 0.145  # a period, the answer and the set-up; its own scan takes 0.9 s


@pytest.mark.parametrize("policy", ["refine", "location-refine"])
def test_a_search_goes_on_when_answers_are_lost_or_overtaken(yard, policy):
    run = WIDE | {"beams.period_ms": 20, "feedback.loss": 0.2, "feedback.jitter_ms": 20, "metrics.warmup_s": 0.5}
    assert metrics(yard(run | {"beams.policy": policy}))["beam_loss_db"] < 1.5


@pytest.mark.filterwarnings("ignore::channels.errors.AccuracyWarning")
def test_probes_levels_sharpen_the_positions_that_wide_blocks_give(yard):
    run = WIDE | {"beams.policy": "refine", "beams.period_ms": 80, "positioning.method": "two-stage-ekf"}
    run |= {"orientation.compensation": "ignore", "connectivity.links": 2, "metrics.warmup_s": 0.5}
    without, with_probes = (metrics(yard(run | {"positioning.probes": on}))["position_p50_m"] for on in (False, True))
    assert with_probes < 0.7 * without < 4


def test_the_surveys_reflections_are_those_of_the_image_method():
    mirrors = Mirrors(built_in_scene("ground"))
    normal, point_m = mirrors.bounces(np.array([0.0, 1, 8]), np.array([10.0, 1, 2]))
    assert point_m == pytest.approx(np.array([[8, 1, 0]]))
    assert np.abs(normal) == pytest.approx(np.array([[0, 0, 1]]))


class Standing(Status):
    """One gNB at (0, 0, 5) that faces east."""

    def time_s(self):
        return 0.0

    def kept(self):
        return np.ones((1, 1), bool)

    active = kept

    def needs_beam(self, ue, gnb):
        return np.zeros(len(ue), bool)

    def stances(self):
        return np.array([[0.0, 0, 5]]), np.zeros((1, 2))


def test_with_a_map_both_ends_turn_to_a_reflection_when_the_direct_path_is_gone(one_link):
    antenna = {"gnb.antenna.beams": [13, 1], "gnb.antenna.azimuth_deg": [-60, 60], "gnb.antenna.elevation_deg": [0, 0]}
    told = brief(World.of(one_link(antenna | {"ue.antenna.beams": 36})), Standing().needs_beam, Standing())
    pillar, wall = [[9, -1, 0], [9, 1, 0], [9, 0, 99]], [[-50, 10, 0], [70, 10, 0], [10, 10, 99]]
    survey = SimpleNamespace(triangles=np.array([pillar, wall], float))
    policy, first = LocationRefine(replace(told, survey=survey)), np.zeros(1, int)

    def candidates(position_m):
        at = np.zeros(1), first, np.array([position_m]), np.zeros((1, 3)), np.eye(3)[None] / 1e4, np.zeros((1, 1), bool)
        policy.on_estimates(netsim.Estimates(*at))
        probe = next(step for step in policy.on_timer(0.0) if step)
        return (10 * np.flatnonzero(probe.gnb_beams) - 60).tolist(), probe.ue_beams

    heard = netsim.Reports(np.zeros(1), first, first, first + 6, first + 9, np.zeros(1), np.zeros((1, 13)), np.zeros(1))
    policy.on_reports(heard)
    candidates([5.0, 0, 5])
    policy.on_probes(heard)  # so it faces north
    gnb_deg, ue_beams = candidates([20 / np.tan(np.radians(40)), 0, 5])
    assert (gnb_deg, (10 * ue_beams).tolist()) == ([0, 40], [[90, 50]])
