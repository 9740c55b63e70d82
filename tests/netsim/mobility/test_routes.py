import numpy as np
import pytest

from channels.geometry import wrap
from netsim import InputError, MobilityContext, Track
from netsim.mobility.routes import static, turn, waypoints
from netsim.mobility.track import Fleet
from scenarios.schema.mobility import Static, Turn, Waypoints

CONTEXT = MobilityContext(np.random.default_rng(0), 60, 1.5)


def poses(track, time_s):
    """Rows of x, y, z and the heading in degrees."""
    found = Fleet([track]).poses(np.zeros(len(time_s), int), np.array(time_s, float))
    return np.column_stack([found.position_m, np.degrees(wrap(found.heading))])


def test_static_takes_the_nodes_height_unless_it_has_its_own():
    assert poses(static(Static(position_m=(1, 2), heading_deg=90), CONTEXT), [30])[0] == pytest.approx([1, 2, 1.5, 90])
    assert poses(static(Static(position_m=(1, 2, 7)), CONTEXT), [0])[0] == pytest.approx([1, 2, 7, 0])


def test_waypoints_are_driven_at_speed_and_end_parked():
    track = waypoints(Waypoints(points_m=((0, 0), (30, 0), (30, 0), (30, 40)), speed_kmph=36), CONTEXT)
    expected = np.array([[15, 0, 1.5, 0], [30, 10, 1.5, 90], [30, 40, 1.5, 90]])
    assert poses(track, [1.5, 4, 50]) == pytest.approx(expected)


def test_a_loop_goes_round_to_the_end_of_the_run():
    track = waypoints(Waypoints(points_m=((0, 0), (30, 0), (30, 40)), speed_kmph=36, loop=True), CONTEXT)
    assert poses(track, [11, 59]) == pytest.approx(np.array([[6, 8, 1.5, -126.87]] * 2), abs=0.01)


def test_a_vertical_leg_keeps_the_heading():
    points_m = (0, 0, 10), (0, 0, 20), (0, 10, 20), (0, 10, 30), (0, 0, 30)
    track = waypoints(Waypoints(points_m=points_m, speed_kmph=36), CONTEXT)
    assert poses(track, [0.5, 1.5, 2.5, 3.5])[:, 3] == pytest.approx([90, 90, 90, -90])


@pytest.mark.parametrize(("end", "speed_kmph"), [((5, 5), 3), ((9, 5), 0)])
def test_a_route_of_no_length_or_no_speed_is_parked(end, speed_kmph):
    track = waypoints(Waypoints(points_m=((5, 5), end), speed_kmph=speed_kmph, loop=True), CONTEXT)
    assert poses(track, [20])[0] == pytest.approx([5, 5, 1.5, 0])


def test_a_tiny_loop_is_refused():
    with pytest.raises(InputError, match="loop = false"):
        waypoints(Waypoints(points_m=((0, 0), (1e-5, 0)), speed_kmph=100, loop=True), CONTEXT)


@pytest.mark.parametrize("rate", [18, -18])
def test_a_turn_is_a_circle_of_radius_speed_over_rate(rate):
    track, side = turn(Turn(position_m=(0, 0), speed_kmph=36, turn_rate_deg_per_s=rate), CONTEXT), np.sign(rate)
    radius_m = 10 / np.radians(18)
    expected = np.array([[radius_m, side * radius_m, 1.5, side * 90], [0, 0, 1.5, 0]])
    assert poses(track, [5, 60]) == pytest.approx(expected, abs=1e-6)


def test_a_fleet_interpolates_as_numpy_does():
    rng = np.random.default_rng(0)
    tracks = [Track(np.sort(rng.uniform(1, 9, k)), rng.normal(size=(k, 3)), rng.uniform(-3, 3, k)) for k in (40, 1, 2)]
    for node, track in enumerate(tracks):
        time_s = np.append(rng.uniform(0, 10, 200), track.time_s)
        found = Fleet(tracks).poses(np.full(len(time_s), node), time_s)
        assert found.position_m == pytest.approx(track.at(time_s))
        assert found.velocity == pytest.approx((track.at(time_s + 1e-7) - track.at(time_s)) / 1e-7, rel=1e-4, abs=1e-6)
        assert found.heading == pytest.approx(np.interp(time_s, track.time_s, np.unwrap(track.heading)))


def test_a_heading_crosses_180_degrees_the_short_way():
    track = Track(np.array([0, 4.0]), np.zeros((2, 3)), np.radians([170, -170]))
    assert poses(track, [1, 3])[:, 3] == pytest.approx([175, -175])
