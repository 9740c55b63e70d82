"""Nodes on a hillside that rises to a ridge at x = 0, where z = 30, by 1 in 10 from either side."""

import numpy as np
import pytest

import netsim
from channels.errors import AssumptionWarning
from netsim.world.world import World

pytestmark = pytest.mark.filterwarnings("ignore::channels.errors.AssumptionWarning")

HILL = "".join(f"v {x} {y} {30 - abs(x) / 10}\n" for x in (-200, 0, 200) for y in (-200, 200)) + "f 1 3 4 2\nf 3 5 6 4"
SCENE = """<scene><bsdf type="itu-radio-material" id="g"><string name="type" value="concrete"/></bsdf>
<shape type="obj"><string name="filename" value="hill.obj"/><ref id="g"/></shape>
<shape type="cube"><transform name="to_world"><scale value="5"/><translate x="-100" y="100" z="23"/></transform>
<ref id="g"/></shape></scene>"""
ROUTE = [[-50, 0], [50, 0]]


@pytest.fixture
def on_hill(tmp_path):
    (tmp_path / "hill.obj").write_text(HILL)
    (tmp_path / "hill.xml").write_text(SCENE)

    def scenario(mobility, text="", **changes):
        (tmp_path / "table.csv").write_text(text)
        tables = {"gnb": [{"position_m": [0, 0, 40]}], "ue": [{"name": "van", "mobility": mobility}]}
        channel = {"channel": {"scene": str(tmp_path / "hill.xml"), "rays": 10_000}, "duration_s": 10}
        return netsim.load_scenario("port", tables | channel | changes)

    return scenario


def above_ground_m(scenario):
    x, _, z = World.of(scenario).ues.fleet.tracks[0].at(np.linspace(0, 10, 333)).T
    return z - (30 - np.abs(x) / 10)


@pytest.mark.parametrize(
    "mobility",
    [
        {"model": "static", "position_m": [40, 0]},
        {"model": "waypoints", "points_m": ROUTE, "speed_kmph": 36},
        {"model": "platoon", "points_m": ROUTE, "speed_kmph": 36},
        {"model": "roads", "lines_m": [ROUTE], "speed_kmph": 36},
        {"model": "turn", "position_m": [-20, 0], "speed_kmph": 36},
        {"model": "smooth", "area_m": [[-20, -20], [20, 20]], "speed_kmph": 36},
    ],
    ids=lambda mobility: mobility["model"],
)
def test_generated_tracks_keep_their_height_above_the_ground(on_hill, mobility):
    assert above_ground_m(on_hill(mobility)) == pytest.approx(1.5, abs=0.03)


@pytest.mark.parametrize(
    ("column", "values", "ends_m", "ridge_m"),
    [
        ("", ("", ""), [1.5, 1.5], 1.5),
        (",agl", (",4", ",4"), [4, 4], 4),
        (",z_m", (",36", ",36"), [11, 9], 6),
        (",height_above_takeoff", (",8", ",8"), [8, 6], 3),
    ],
)
def test_recorded_heights_count_from_what_their_column_says(on_hill, tmp_path, column, values, ends_m, ridge_m):
    text = "time_s,x_m,y_m{}\n0,-50,0{}\n10,30,0{}\n".format(column, *values)
    height_m = above_ground_m(on_hill({"model": "trace", "file": str(tmp_path / "table.csv")}, text))
    assert [*height_m[[0, -1]], height_m.min()] == pytest.approx([*ends_m, ridge_m], abs=0.03)


def test_a_route_with_a_z_runs_straight(on_hill):
    mobility = {"model": "waypoints", "points_m": [[-50, 0], [50, 0, 46.5]], "speed_kmph": 40}
    track = World.of(on_hill(mobility)).ues.fleet.tracks[0]
    assert track.position_m[:, 2] == pytest.approx(36.5 + track.position_m[:, 0] / 5)


@pytest.mark.parametrize(("column", "z_m"), [("antenna_height", 55), ("z_m", 35)])
def test_a_masts_height_counts_from_the_ground_and_its_z_does_not(on_hill, tmp_path, column, z_m):
    still, sites = {"model": "static", "position_m": [40, 0]}, [{"sites": str(tmp_path / "table.csv")}]
    world = World.of(on_hill(still, f"x_m,y_m,{column},bearing_deg,downtilt_deg\n100,0,35,180,5\n", gnb=sites))
    assert world.gnbs.fleet.tracks[0].position_m[0] == pytest.approx([100, 0, z_m])


def test_a_z_under_the_ground_is_kept_and_named(on_hill):
    with pytest.warns(AssumptionWarning, match=r"van is under the ground.* z = 26\.0 m"):
        assert above_ground_m(on_hill({"model": "static", "position_m": [40, 0, 1.5]})) == pytest.approx(-24.5)


def test_vehicles_keep_out_of_a_house_on_the_hill(on_hill):
    mobility = {"model": "smooth", "area_m": [[-110, 90], [-90, 110]], "speed_kmph": 20}
    place_m = World.of(on_hill(mobility)).ues.fleet.tracks[0].position_m
    assert np.abs(place_m[:, :2] - [-100, 100]).max(axis=1).min() > 5.9


def test_a_link_on_the_slope_is_friis(on_hill):
    antenna, still = {"kind": "isotropic"}, {"model": "static", "position_m": [40, 0]}
    changes = {"gnb": [{"position_m": [0, 0, 34], "antenna": antenna}], "ue.antenna": antenna, "duration_s": 1}
    changes |= {"channel.max_reflections": 0, "positioning.method": "none", "beams.policy": "ssb"}
    links = netsim.run(on_hill(still, **changes)).links
    assert links["snr_db"].iloc[-1] == pytest.approx(12.63, abs=0.02)  # over 40.52 m


def test_a_map_follows_the_ground_and_draws_its_contours(on_hill, tmp_path):
    """From 10 m over the western slope, at x = -100, the ridge hides a UE once it is 15 m beyond it."""
    gnb = [{"position_m": [-100, 0, 30], "downtilt_deg": 0, "antenna": {"elevation_deg": [-10, 10]}}]
    scenario = on_hill({"model": "static", "position_m": [0, 0]}, gnb=gnb, **{"channel.max_reflections": 0})
    plan = netsim.site_map(scenario, 10, (-40, 0, 40, 10))
    assert list(plan.table["direct_gnbs"]) == list(plan.table["x_m"] < 15)
    assert "contours, 1 m apart" in (plan.save(tmp_path / "plan") / "report.html").read_text()


def test_a_mast_aims_at_its_own_side_of_a_bare_ridge(on_hill, tmp_path):
    """Two entries are behind the ridge and one is in sight, too far apart for one panel."""
    (tmp_path / "hill.xml").write_text(SCENE[: SCENE.index('<shape type="cube"')] + "</scene>")
    places_m = {"behind": [90, 0], "beside": [90, 9], "seen": [-150, 0]}
    parked = [{"name": name, "mobility": {"model": "static", "position_m": xy}} for name, xy in places_m.items()]
    scenario = on_hill({}, ue=parked, gnb=[{"position_m": [-100, 0, 30], "aim": "auto"}])
    assert abs(World.of(scenario).scenario.gnb[0].bearing_deg) == 180


DRIVE = {"model": "waypoints", "points_m": [[90, 10], [150, 10]], "speed_kmph": 20}
UAV = {"kind": "uav", "height_m": 40, "downtilt_deg": 40, "mobility": {"model": "static", "position_m": [70, 0]}}


@pytest.mark.parametrize(
    ("changes", "most_m"),
    [
        ({"positioning.method": "gapf", "gnb": [{"position_m": [70, 0, 45]}, {"position_m": [110, 30, 45]}]}, 3),
        ({"positioning.method": "uav-ukf", "beams.policy": "uav", "gnb": [UAV]}, 5),
        ({"positioning.method": "uav-ukf", "beams.policy": "uav", "gnb": [UAV], "uav.noise": "snr"}, 0.5),
    ],
    ids=["gapf", "uav-ukf", "uav-ukf by SNR"],
)
def test_an_estimators_known_height_follows_the_ground(on_hill, changes, most_m):
    level = {"orientation.error_deg": 0, "channel.max_reflections": 0, "metrics.warmup_s": 0}
    positions = netsim.run(on_hill(DRIVE, **changes, **level)).tables["positions"].dropna()
    assert len(positions) >= 10 and positions["error_3d_m"].median() < most_m
    assert (positions["z_m"] - (31.5 - positions["x_m"] / 10)).abs().median() < 0.1


@pytest.mark.parametrize(
    ("mobility", "text", "own"),
    [
        ({"model": "waypoints", "points_m": ROUTE}, "", False),
        ({"model": "static", "position_m": [40, 0, 27.5]}, "", False),
        ({"model": "static", "position_m": [40, 0, 30]}, "", True),
        # Both ends are at height_m, but the straight line between them passes 3.5 m under the ridge.
        ({"model": "waypoints", "points_m": [[-50, 0, 26.5], [50, 0, 26.5]]}, "", True),
        ({"model": "trace"}, "time_s,x_m,y_m\n0,-50,0\n10,50,0", False),
        ({"model": "trace"}, "time_s,x_m,y_m,z_m\n0,-50,0,36\n10,50,0,36", True),
    ],
)
def test_a_ue_has_its_own_z_if_it_is_given_other_heights_than_height_m(on_hill, tmp_path, mobility, text, own):
    file = {"file": str(tmp_path / "table.csv")} if text else {}
    assert World.of(on_hill(mobility | file, text)).ue_has_own_z.tolist() == [own]
