import numpy as np
import pytest
import shapely

from netsim.mobility.context import MobilityContext
from netsim.mobility.roads import roads
from scenarios.errors import InputError
from scenarios.load import load_scenario
from scenarios.schema.roads import Roads

CROSS = (((-20, 0), (20, 0)), ((0, -20), (0, 20)))


def walk(duration_s, **keys):
    return roads(Roads(lines_m=CROSS, **keys), MobilityContext(np.random.default_rng(1), duration_s, 1.5))


def test_it_keeps_to_the_roads_at_its_mean_speed_and_takes_every_branch():
    place_m = walk(2000, speed_kmph=7.2).at(np.arange(0, 2000, 0.05))
    assert shapely.distance(shapely.points(place_m[:, :2]), shapely.MultiLineString(CROSS)).max() < 1e-6
    speed = np.linalg.norm(np.diff(place_m, axis=0), axis=1) / 0.05
    assert (speed.mean(), speed.std()) == pytest.approx((2, 0.4), abs=0.1)
    assert np.ptp(place_m, axis=0) == pytest.approx([40, 40, 0], abs=0.2)


def test_a_longer_run_starts_the_same_way_and_no_speed_parks():
    time_s = np.arange(60.0)
    assert walk(60).at(time_s) == pytest.approx(walk(600).at(time_s))
    assert not walk(60, speed_kmph=0).moves


def test_roads_must_be_given():
    with pytest.raises(InputError, match="lines_m"):
        load_scenario("port", {"ue.mobility.model": "roads"})
