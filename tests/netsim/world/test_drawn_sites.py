"""Solids in a scenario, footprints in metres, and masts that aim themselves."""

import json
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

import netsim
from netsim.world.world import World

TRACED = {"channel.model": "ray-traced", "channel.scene": "ground"}
BOX = {"outline_m": [[0, 0], [12, 5]], "height_m": 7.8}
DEPOT = [{"mobility": {"model": "smooth", "area_m": [[0, 0], [80, 60]]}}]


def boxes(scene):
    return sorted((*s.outline.min(axis=0), *s.outline.max(axis=0), s.top_m, s.material) for s in scene.solids)


def test_rows_of_solids_are_added_to_a_scene():
    rows = BOX | {"outline_m": [[200, 0], [212, 5]], "material": "metal", "repeat": [2, 3], "pitch_m": [20, -10]}
    port, more = (World.of(netsim.load_scenario("port", {"solid": solids})).scene for solids in ([], [rows]))
    added = [(x, y, x + 12, y + 5, 7.8, "metal") for x in (200, 220) for y in (-20, -10, 0)]
    assert boxes(more) == boxes(port) + added
    assert more.fingerprint != port.fingerprint


def test_a_solid_and_its_rows_turn_anticlockwise_about_its_first_point():
    rows = BOX | {"outline_m": [[200, 0], [212, 5]], "repeat": [2, 1], "pitch_m": [20, 0], "rotation_deg": 90}
    scene = World.of(netsim.load_scenario("port", {"solid": [rows], "channel.scene": "ground"})).scene
    corners_m = [solid.footprint.bounds for solid in scene.solids]
    assert corners_m == pytest.approx(np.array([[195, 0, 200, 12], [195, 20, 200, 32]]), abs=1e-9)


def test_a_solid_stands_on_the_ground_under_it():
    from channels.scenes.scene import Scene
    from channels.scenes.terrain import Terrain
    from netsim.world.solids import with_solids

    slope = Terrain(np.array([[[-100, -100, 10], [100, -100, 30], [0, 100, 20.0]]]))
    (solid,) = with_solids(Scene("hill", terrain=slope), netsim.load_scenario("port", {"solid": [BOX]})).solids
    assert (solid.bottom_m, solid.top_m) == pytest.approx((20, 27.8))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"outline_m": [[0, 0], [5, 5], [5, 0], [0, 5]]},
            "solid.solid-1.outline_m: it has no area, or its sides cross",
        ),
        ({"outline_m": [[0, 0], [5, 0]]}, "it has no area"),
        ({"material": "steel"}, "Did you mean 'metal'"),
        ({"material": "concret"}, "Did you mean 'concrete'"),
        ({"repeat": [2, 1]}, "Give pitch_m"),
        ({"repeat": [200, 200], "pitch_m": [20, 20]}, "40,000 solids"),
        ({"underside_m": 8}, "under its height_m"),
        ({"name": "shed", "outline_m": [[90, -5], [110, 5]]}, "inside the solid 'shed'"),
    ],
)
def test_bad_solids_are_refused(one_link, change, words):
    with pytest.raises(netsim.InputError, match=words):
        World.of(one_link(TRACED, solid=[BOX | change]))


def test_solids_warn_where_they_would_surprise(one_link, tmp_path):
    with pytest.warns(UserWarning, match="the solids are left out"):
        netsim.run(one_link(solid=[BOX], duration_s=0.1))
    path = tmp_path / "yard.toml"
    path.write_text("[[gnb]]\nposition_m = [0, 0, 9]\n[[ue]]\nmobility = { model = 'smooth' }")
    with pytest.warns(UserWarning, match="added to the default scene"):
        netsim.load_scenario(path, {"solid": [BOX]})


@pytest.mark.parametrize("corner", [(0, 0), (40, 30), (-700, 2500)])
@pytest.mark.parametrize("origin", [{}, {"origin": {"lat": 50, "lon": 8}}])
def test_footprints_in_metres_stay_where_they_are(one_link, tmp_path, corner, origin):
    ring = np.add(corner, [[0, 0], [12, 0], [12, 5], [0, 5], [0, 0]]).tolist()
    geometry = {"type": "Polygon", "coordinates": [ring]}
    (tmp_path / "yard.geojson").write_text(
        json.dumps({"type": "Feature", "properties": {"height": 7}, "geometry": geometry})
    )
    scene = World.of(one_link(TRACED | {"channel.scene": tmp_path / "yard.geojson"} | origin)).scene
    assert boxes(scene) == [(*corner, *ring[2], 7, "concrete")]
    assert (scene.origin_deg, "taken as metres" in " ".join(scene.assumptions)) == (None, True)


@pytest.mark.parametrize(("position_m", "bearing_deg"), [([-25, 30, 20], 0), ([40, 100, 30], -90), ([130, 30, 9], 180)])
@pytest.mark.parametrize("side", [8, 16])
def test_an_aimed_mast_covers_the_area_without_holes(yard, position_m, bearing_deg, side):
    scenario = yard(
        gnb=[{"position_m": position_m, "aim": "auto", "antenna": {"rows": side, "columns": side}}], ue=DEPOT
    )
    with warnings.catch_warnings(action="error"):
        result = netsim.site_map(netsim.load_scenario(scenario, {"ue.antenna": {"kind": "isotropic"}}), 2)
    (gnb,), table = result.scenario.gnb, result.table
    assert (abs(gnb.bearing_deg - bearing_deg) % 360, np.prod(gnb.antenna.beams)) == (pytest.approx(0, abs=0.1), 64)
    assert table["direct_gnbs"].mean() > 0.98
    range_m = np.linalg.norm(
        np.column_stack([table["x_m"], table["y_m"], np.full(len(table), 1.5)]) - position_m, axis=1
    )
    gain_db = table["snr_db"] + 20 * np.log10(range_m)
    assert gain_db.max() - gain_db.quantile(0.05) < 12


def test_an_aim_depends_on_neither_the_seed_nor_the_fleet(yard):
    roads = [{"mobility": {"model": "roads", "lines_m": [[[0, 0], [90, 0], [90, 40]]]}}]
    for ue in (DEPOT, roads):
        changes = [{}, {"seed": 9, "ue.count": 5, "duration_s": 30}]
        first, second = (World.of(yard({"gnb.aim": "auto"} | change, ue=ue)).scenario.gnb for change in changes)
        assert first == second != yard().gnb


def test_a_mast_aims_at_a_parked_ue_and_still_locates_it(one_link):
    result = netsim.run(
        one_link(
            {
                "gnb.aim": "auto",
                "ue.mobility.position_m": [-60, 60],
                "positioning.method": "two-stage-ekf",
                "orientation.compensation": "ignore",
            }
        )
    )
    (gnb,) = result.scenario.gnb
    assert (gnb.bearing_deg, gnb.downtilt_deg) == pytest.approx((135, np.degrees(np.arctan(48.5 / 84.85))), abs=0.06)
    assert result.metrics["position_p90_m"] < 1


def test_a_mast_that_cannot_cover_the_area_says_so(yard):
    with pytest.warns(UserWarning, match=r"only part of the UEs' area from gnb-1 \([34]\d%\)"):
        World.of(yard(gnb=[{"position_m": [40, 30, 12], "aim": "auto"}], ue=DEPOT))


def test_show_and_saved_scenarios_give_the_values_that_were_chosen(command):
    options = "port-abstract --set duration_s=0.3 --set gnb.bearing_deg=0 --set gnb.aim=auto"
    shown = tomllib.loads(command(f"show {options}").out)["gnb"]
    assert [gnb["bearing_deg"] for gnb in shown] == pytest.approx([48.4, 131.6, -131.6, -48.4], abs=2)
    command(f"run {options} --no-report --out first")
    command("run first/scenario.toml --no-report --out second")
    command(f"sweep {options} --runs 1 --vary ssb.period_ms=80,160 --no-report --out grid")
    assert tomllib.loads(Path("first/scenario.toml").read_text())["gnb"] == shown
    assert Path("first/links.csv").read_bytes() == Path("second/links.csv").read_bytes()
    assert tomllib.loads(Path("grid/scenario.toml").read_text())["gnb"] == [gnb | {"aim": "auto"} for gnb in shown]
    assert "would replace it" in command(f"show {options} --set gnb.downtilt_deg=5").err
    assert "only with a position_m" in command("show uav --set gnb.aim=auto").err
