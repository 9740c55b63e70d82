from dataclasses import replace

import numpy as np
import pytest

from netsim.estimators.records import locator
from netsim.estimators.records.coverage import grid_around, learn_flow
from netsim.estimators.records.data import Records, drive_folds
from netsim.estimators.records.motion import HEADING, POSITION, FreeMotion, RoadMotion
from netsim.estimators.records.radio_map import learn
from netsim.road_graph import RoadGraph

PATCHES_M = (np.indices((4, 4)).reshape(2, -1).T + 0.5) * 5


def level_dbm(place_m):
    return -70 - 0.5 * place_m[:, 0]


def measure(tracks, rng, noise_db=2.0, beams=4):
    """Records of (times, places) under a cell whose 16 beams each light a 5 m patch."""
    place_m = np.concatenate([places for _, places in tracks])
    gain = -((place_m[:, None] - PATCHES_M) ** 2).sum(axis=-1) / 15 + rng.normal(0, noise_db, (len(place_m), 16))
    beam = np.argsort(-gain, axis=1)[:, :4]
    drop = np.take_along_axis(gain, beam, axis=1) - gain.max(axis=1, keepdims=True)
    rsrp = drop + (level_dbm(place_m) + rng.normal(0, noise_db, len(place_m)))[:, None]
    beam[:, beams:], rsrp[:, max(beams, 1) :] = -1, np.nan
    track = np.repeat(np.arange(len(tracks)), [len(times) for times, _ in tracks])
    time_s = np.concatenate([times for times, _ in tracks])
    return Records(track, time_s, np.arange(len(track)), np.zeros(len(track), int), beam, rsrp, place_m)


def line(start, end, count, speed_mps=1.0, rng=None):
    share = np.sort(rng.random(count)) if rng else np.linspace(0, 1, count)
    step = np.subtract(end, start)
    return share * np.hypot(*step) / speed_mps, start + share[:, None] * step


def errors(fixes, records):
    return np.hypot(*(fixes.position_m - records.position_m).T)


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(1)
    train = measure([line((x, 20 * (x % 2)), (x, 20 - 20 * (x % 2)), 21) for x in range(21)], rng)
    return train, learn(train, rng)


def test_folds_never_split_a_drive_and_cut_a_lone_one_into_stretches():
    track = np.repeat(np.arange(7), 30)
    folds = drive_folds(track)
    assert all(len(set(folds[track == drive])) == 1 for drive in range(7))
    assert len(set(folds)) == 4
    assert np.count_nonzero(np.diff(drive_folds(np.zeros(240, int)))) == 11


def test_the_forests_learn_the_level_its_spread_and_the_beams(survey):
    cell = survey[1].cells[0]
    site = cell.grid.find(PATCHES_M.T)
    assert cell.expected.level_dbm[site] == pytest.approx(level_dbm(PATCHES_M), abs=1.5)
    assert cell.expected.level_sigma_db[site].mean() == pytest.approx(2.0, rel=0.2)
    assert (cell.expected.log_best[:, site].argmax(axis=0) == np.arange(16)).mean() > 0.8
    assert np.exp(cell.expected.log_best).sum(axis=0) == pytest.approx(1, abs=1e-4)
    assert np.isfinite(cell.expected.log_best).all()


def test_validation_sees_an_offset_between_drives_that_a_random_split_would_hide():
    rng = np.random.default_rng(2)
    train = measure([line((0, y), (20, y), 100) for y in range(8)], rng, noise_db=0.1, beams=0)
    train.rsrp_dbm[:] += 3 * (-1.0) ** train.track[:, None]
    assert learn(train, rng).cells[0].tuning.level_rmse_db > 2.9


def test_tracking_beats_single_records_at_uneven_times_and_unknown_speeds(survey):
    rng = np.random.default_rng(3)
    records = measure([line((1, 2), (19, 17), 80, 1, rng), line((18, 3), (2, 15), 80, 12, rng)], rng)
    tracked = errors(locator.track(records.untagged(), survey[1], FreeMotion(), rng), records)
    alone = errors(locator.locate_alone(records.untagged(), survey[1], FreeMotion(), rng), records)
    for track in (0, 1):
        assert np.median(tracked[records.track == track]) < 0.6 * np.median(alone[records.track == track])


def test_a_path_is_found_again_after_a_jump(survey):
    rng = np.random.default_rng(4)
    (time_s, here), (_, there) = line((2, 2), (2, 8), 40), line((18, 18), (18, 12), 40)
    records = measure([(np.append(time_s, time_s + 6.1), np.vstack([here, there]))] * 5, rng)
    assert np.percentile(errors(locator.track(records.untagged(), survey[1], FreeMotion(), rng), records), 90) < 3


def test_roads_supply_what_records_without_beams_cannot_tell(survey):
    rng = np.random.default_rng(5)
    records = measure([line((1, 4), (19, 4), 60)], rng, beams=0)
    roads = RoadMotion(RoadGraph(np.array([[[0.0, 4], [20, 4]]])), 0.2)
    on_roads = locator.track(records.untagged(), survey[1], roads, rng)
    free = locator.track(records.untagged(), survey[1], FreeMotion(), rng)
    assert np.abs(on_roads.position_m[:, 1] - 4).max() < 1
    assert np.median(errors(on_roads, records)) < min(2, 0.5 * np.median(errors(free, records)))


def test_a_second_cell_resolves_what_one_leaves_open():
    rng = np.random.default_rng(6)

    def two_cells(tracks):
        one = measure(tracks, rng, 0.5, beams=0)
        other = measure([(times, places[:, ::-1]) for times, places in tracks], rng, 0.5, beams=0)
        rsrp = np.stack([one.rsrp_dbm, other.rsrp_dbm], axis=1).reshape(-1, 4)
        cell = np.tile([0, 1], len(one))
        return Records(one.track, one.time_s, one.record.repeat(2), cell, one.beam.repeat(2, 0), rsrp, one.position_m)

    train, records = (
        two_cells([line((x, 0), (x, 20), 11) for x in range(0, 21, 2)]),
        two_cells([line((3, 2), (17, 4), 30)]),
    )
    both, one = (
        np.median(errors(locator.track(records.untagged(), learn(train, rng, cells), FreeMotion(), rng), records))
        for cells in ([0, 1], [0])
    )
    assert both < 1.2 < 3 < one


def test_jcml_extends_the_map_with_the_other_tracks_and_never_with_a_tracks_own():
    rng = np.random.default_rng(7)
    train = measure([line((0, y), (8, y), 10) for y in (7, 8)], rng)
    records = measure([line((12, 7.5), (20, 7.5), 40)] * 2, rng)
    placed_m = records.position_m + np.outer(records.track, [0, 30])  # the second track is misplaced
    fixes = locator.Fixes(placed_m, np.ones(80))
    refined = locator.refine(records.untagged(), fixes, train, learn(train, rng), FreeMotion(), rng)
    assert np.median(errors(refined, records)[40:]) < 4  # the drive test ends 4 to 12 m short of it
    assert np.median(errors(refined, records)[:40]) > 25


def test_the_only_drive_in_its_lane_does_not_count_against_the_flow():
    rng = np.random.default_rng(8)
    drives = [line((0, 0), (20, 0), 30)] * 2 + [line((20, 6), (0, 6), 30)]
    assert learn_flow(measure(drives, rng), 1.0).at(np.array([[10, 6]]))[0, 0] < -0.8


def test_flow_is_trusted_only_where_drives_agree():
    rng = np.random.default_rng(8)
    lanes = [line((0, 0), (20, 0), 30), line((20, 6), (0, 6), 30)]
    flow = learn_flow(measure([lanes[i % 3 == 0] for i in range(8)], rng), 1.0)
    assert flow.at(np.array([[10, 0], [10, 6]]))[:, 0] == pytest.approx([0.9, -0.9])
    both_ways = [line((20 * (i % 2), 0), (20 - 20 * (i % 2), 0), 30) for i in range(8)]
    assert learn_flow(measure(both_ways, rng), 1.0).trust == 0
    assert learn_flow(measure(lanes[:1], rng), 1.0).trust == 0


def test_motion_spreads_alike_whatever_the_step():
    def rms_after_20_s(step_s):
        rng, motion = np.random.default_rng(9), FreeMotion((2.0, 2.0))
        state = motion.places(np.zeros((3000, 2)), 1.0)
        motion.launch(state, rng)
        for _ in range(round(20 / step_s)):
            motion.move(state, step_s, rng)
        return np.sqrt((state[POSITION] ** 2).sum(axis=0).mean())

    assert rms_after_20_s(0.1) == pytest.approx(rms_after_20_s(2.0), rel=0.06)
    assert 25 < rms_after_20_s(1.0) < 42


def test_a_particle_slips_less_to_the_side_than_ahead():
    rng, motion = np.random.default_rng(9), FreeMotion((10.0, 10.0))
    state = motion.places(np.zeros((3000, 2)), 1.0)
    motion.launch(state, rng)
    motion.move(state, 0.1, rng)
    step = (state[0] + 1j * state[1]) / (state[HEADING][0] + 1j * state[HEADING][1])
    assert step.real.mean() == pytest.approx(1, abs=0.06)
    assert step.imag.std() < 0.4 * step.real.std()


def test_doubt_between_lanes_is_split_and_another_street_has_little_pull(survey):
    draws = np.zeros((2, 10, 2))
    draws[0, :4, 0], draws[1, :2, 0] = 4, 200
    x_m = locator._centre(draws, replace(survey[1], spacing_m=1.0), FreeMotion()).position_m[:, 0]
    assert x_m[0] == pytest.approx(1.6, abs=0.2)
    assert x_m[1] < 1.5


def test_long_drives_do_not_crowd_the_others_out_of_the_check():
    track = np.repeat(np.arange(3), 1000)
    assert np.bincount(track[locator._sample(track >= 0, track)]).tolist() == [133] * 3


def test_a_junction_sends_equal_shares_onward_and_a_dead_end_back():
    graph = RoadGraph(np.array([[[0.0, 0], end] for end in ([10, 0], [0, 10], [-10, 0], [0, -10])]))
    inward = np.flatnonzero((graph.start_m == [10, 0]).all(axis=1)).repeat(3000)
    rng = np.random.default_rng(10)
    edge, along_m = graph.follow(inward, np.full(3000, 14.0), rng)
    places, counts = np.unique(graph.start_m[edge] + along_m[:, None] * graph.heading[edge], axis=0, return_counts=True)
    assert places.tolist() == [[-4, 0], [0, -4], [0, 4]]
    assert counts == pytest.approx(1000, abs=90)
    assert (graph.onward(inward ^ 1, rng) == inward).all()


def test_a_grid_stays_small_for_a_cell_heard_in_two_distant_places():
    places_m = np.array([[0.0, 0], [80_000, 50_000]])
    grid = grid_around(places_m, 1.0)
    assert grid.site.size < 1.1e6
    assert np.abs(grid.centre_m[grid.find(places_m.T)] - places_m).max() <= grid.pitch_m
    assert grid.find(np.array([[40_000.0, -1e9], [0, 0]])).tolist() == [len(grid.centre_m)] * 2
