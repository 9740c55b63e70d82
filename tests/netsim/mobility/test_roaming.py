import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from channels.geometry import wrap
from channels.scenes.builtin import port
from netsim import InputError, MobilityContext
from netsim.mobility.roaming import gauss_markov, rectilinear, smooth
from scenarios.schema.mobility import GaussMarkov, Rectilinear, Smooth

PORT = port()
MODELS = [(rectilinear, Rectilinear), (gauss_markov, GaussMarkov), (smooth, Smooth)]
ENDLESS = ((-1e6, -1e6), (1e6, 1e6))


def drive(model, config, seed=0, duration_s=200, **context):
    return model(config, MobilityContext(np.random.default_rng(seed), duration_s, 1.5, **context))


def velocity(track):
    """East + j·north on each step."""
    return np.diff(track.position_m[:, :2] @ [1, 1j]) / np.diff(track.time_s)


@pytest.mark.parametrize("speed_kmph", [7, 60])
@pytest.mark.parametrize(("model", "config"), MODELS)
def test_vehicles_stay_in_the_area_and_clear_of_solids_and_face_where_they_drive(model, config, speed_kmph):
    for seed in range(3):
        track = drive(model, config(speed_kmph=speed_kmph, area_m=((-20, 0), (100, 120))), seed, scene=PORT)
        spots_m, moved = track.at(np.arange(0, 200, 0.02)), velocity(track)
        assert ((spots_m >= [-20, 0, 1.5]) & (spots_m <= [100, 120, 1.5])).all()
        for solid in PORT.solids:
            low, high = solid.outline.min(axis=0) - 0.99, solid.outline.max(axis=0) + 0.99
            assert not ((spots_m[:, :2] > low) & (spots_m[:, :2] < high)).all(axis=1).any()
        assert np.abs(moved).mean() * 3.6 == pytest.approx(speed_kmph, rel=0.1 if model is gauss_markov else 0.002)
        assert np.abs(wrap(np.angle(moved) - track.heading[1:]))[moved != 0].max() < 1e-6


@given(st.sampled_from(MODELS), st.floats(0, 1000), st.floats(0.01, 30), st.floats(0.01, 30), st.integers(0, 99))
def test_no_speed_escapes_a_small_area(kind, speed_kmph, width_m, depth_m, seed):
    track = drive(kind[0], kind[1](speed_kmph=speed_kmph, area_m=((0, 0), (width_m, depth_m))), seed, duration_s=3)
    assert ((track.position_m >= 0) & (track.position_m <= [width_m, depth_m, 1.5])).all()
    assert track.time_s[-1] >= 3


@pytest.mark.parametrize(("model", "config"), MODELS)
def test_a_longer_run_carries_on_the_same_track(model, config):
    short, long = (drive(model, config(speed_kmph=20), duration_s=seconds, scene=PORT) for seconds in (10, 30))
    assert np.array_equal(short.position_m, long.position_m[: len(short.time_s)])


def test_rectilinear_goes_from_edge_to_edge_along_one_axis():
    track = drive(rectilinear, Rectilinear(speed_kmph=7))
    assert sorted(np.ptp(track.position_m[:, :2], axis=0)) == [pytest.approx(0, abs=1e-6), pytest.approx(100, abs=0.5)]


def test_gauss_markov_has_its_mean_spread_and_memory():
    track = drive(gauss_markov, GaussMarkov(speed_kmph=36, alpha=0.6, step_s=0.1, area_m=ENDLESS), duration_s=1000)
    speed, heading = np.abs(velocity(track)), track.heading
    assert (speed.mean(), speed.std(), heading.std()) == pytest.approx((10, 3, 1), rel=0.04)
    assert [np.corrcoef(x[1:], x[:-1])[0, 1] for x in (speed, heading)] == pytest.approx([0.6, 0.6], abs=0.03)


def test_gauss_markov_with_a_step_longer_than_the_run_drives_straight():
    assert np.ptp(drive(gauss_markov, GaussMarkov(step_s=1e9, area_m=ENDLESS), duration_s=5).heading) == 0


def test_smooth_turns_no_faster_than_its_rate_and_as_often_as_asked():
    track = drive(smooth, Smooth(turn_rate_deg_per_s=90, area_m=ENDLESS), duration_s=3000)
    rate = np.degrees(np.abs(wrap(np.diff(track.heading)))) / 0.1
    assert rate.max() == pytest.approx(90)
    assert rate.mean() == pytest.approx(90 / 10, rel=0.2)  # 90° on average, every 10 s


def test_smooth_steers_round_containers_rather_than_bouncing_off_them():
    turns = np.concatenate([np.diff(drive(smooth, Smooth(), seed, 300, scene=PORT).heading) for seed in range(5)])
    assert np.sum(np.degrees(np.abs(wrap(turns))) > 3.001) <= 5  # under one bounce in five minutes


def test_an_area_inside_a_building_is_refused():
    with pytest.raises(InputError, match=r"area_m.*filled"):
        drive(smooth, Smooth(area_m=((-25, 30), (-15, 60))), scene=PORT)
