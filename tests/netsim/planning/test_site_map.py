import json
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim
from channels.antennas.antenna import Isotropic
from channels.antennas.ring import Ring
from channels.geometry import direction
from netsim.planning.choice import Targets, choose
from netsim.planning.coverage import Coverage, within_span
from netsim.world.air import Air
from netsim.world.propagation import build_channel
from netsim.world.world import World

ROAMING = [{"mobility": {"model": "smooth", "area_m": [[0, 0], [80, 60]]}}]
STACKS = [
    {"outline_m": [[10, 12], [22, 17]], "height_m": 8, "material": "metal", "repeat": [3, 2], "pitch_m": [24, 30]}
]
SPOTS = [(-10, -10), (40, -10), (90, -10), (90, 30), (90, 70), (40, 70), (-10, 70), (-10, 30), (28, 30), (65, -5)]
CANDIDATES = [{"position_m": [*xy, 12], "aim": "auto", "antenna": {"rows": 8, "columns": 8}} for xy in SPOTS]
DEPOT = {"channel.scene": "ground", "channel.max_reflections": 0, "solid": STACKS, "ue": ROAMING, "gnb": CANDIDATES}
pytestmark = pytest.mark.filterwarnings("ignore:aim", "error::RuntimeWarning")


def test_the_snr_is_that_of_a_parked_ue_on_the_best_pair_of_beams():
    scenario = netsim.load_scenario(
        "port", {"duration_s": 0.1, "channel.rain_mm_per_h": 25, "gnb.north-east.power_dbm": 27}
    )
    table = netsim.site_map(scenario, 11).table
    places_m = table[["x_m", "y_m"]].to_numpy()
    parked = [{"name": f"{n:03}", "mobility": {"model": "static", "position_m": xy}} for n, xy in enumerate(places_m)]
    world = World.of(netsim.load_scenario(scenario, {"ue": parked}))
    air, (ue, gnb) = Air(world, build_channel(world, lambda share: None)), np.divmod(np.arange(4 * len(table)), 4)
    sweep = air.sweep(air.look(np.zeros(len(ue)), ue, gnb))
    snr = world.band.pair_power(sweep.gain, sweep.delay_s, sweep.gnb_fields, sweep.ue_fields).max(axis=(1, 2))
    assert list(table["snr_db"]) == pytest.approx(10 * np.log10(snr.reshape(-1, 4).max(axis=1)), abs=1e-3)
    assert list(table["gnb"]) == [world.gnbs.names[best] for best in snr.reshape(-1, 4).argmax(axis=1)]


def test_a_run_that_trains_exhaustively_gets_the_maps_snr_and_rate(one_link):
    scenario = one_link({"beams.policy": "exhaustive", "gnb.power_dbm": -5, "ue.mobility.heading_deg": 3})
    place, result = netsim.site_map(scenario, 1, (100, 0, 100, 0)).table.iloc[0], netsim.run(scenario)
    assert place["snr_db"] == pytest.approx(result.links["snr_db"].median(), abs=0.01)
    share = result.metrics["spectral_efficiency"] / np.log2(1 + 10 ** (place["snr_db"] / 10))
    assert place["nr_spectral_efficiency"] * share == pytest.approx(result.metrics["nr_spectral_efficiency"], rel=0.01)


def test_direct_paths_are_those_of_hand_geometry(one_link):
    """A wall 6 m high, from x = 30 to 32, shades a mast 11.5 m high at x = 0 up to x = 32 · 10 / 5.5 = 58.2."""
    antenna = {"azimuth_deg": [-20, 20], "elevation_deg": [-25, -7]}
    scenario = one_link(
        {"channel.model": "ray-traced", "channel.scene": "ground", "channel.max_reflections": 0},
        gnb=[{"position_m": [0, 0, 11.5], "downtilt_deg": 0, "antenna": antenna}],
        solid=[{"outline_m": [[30, -100], [32, 100]], "height_m": 6}],
    )
    table = netsim.site_map(scenario, 1, (1, -40, 100, 40)).table
    x, y = table["x_m"], table["y_m"]
    assert sorted(set(range(1, 101)) - set(x)) == [30, 31, 32]
    depth_deg, lit = np.degrees(np.arctan2(10, np.hypot(x, y))), (x < 30) | (x > 58.2)
    inside = (np.abs(np.degrees(np.arctan2(y, x))) <= 20) & depth_deg.between(7, 25)
    assert list(table["direct_gnbs"]) == list(lit & inside)
    assert list(table["snr_db"].notna()) == list(table["gnb"].notna()) == list(lit)
    assert list(table["bound_m"].notna()) == list(lit & inside)


def test_antennas_that_go_all_round_have_no_edge_in_azimuth():
    around = direction(np.linspace(-np.pi, np.pi, 99), 0.1)
    ring = Ring(8, (0.8, 0.6), 10, 0.0, 25)
    assert within_span(ring, around).all() and within_span(Isotropic(), around).all()
    assert not within_span(ring, direction(np.zeros(1), 0.4)).any()


def test_the_grid_is_the_multiples_of_the_step_outside_solids_and_under_roofs(yard):
    solids = [
        {"outline_m": [[0, 0], [4, 4]], "height_m": 3},
        {"outline_m": [[5, 0], [9, 4]], "height_m": 6, "underside_m": 5},
    ]
    scenario = yard(
        {"channel.model": "ray-traced", "channel.scene": "ground", "channel.max_reflections": 0}, solid=solids
    )
    table = netsim.site_map(scenario, 3, (-4, 1, 7, 6.5)).table
    assert table[["x_m", "y_m"]].to_numpy().tolist() == [[-3, 3], [6, 3], [-3, 6], [0, 6], [3, 6], [6, 6]]


@pytest.mark.parametrize(
    ("mobility", "corners_m"),
    [
        ({"model": "smooth", "area_m": [[0, 10], [40, 20]]}, [0, 10, 40, 20]),
        ({"model": "roads", "lines_m": [[[10, 10], [90, 10], [90, 40]]]}, [5, 5, 95, 45]),
        ({"model": "static", "position_m": [100, 30]}, [-5, -5, 105, 35]),
    ],
)
def test_the_usual_area_is_where_the_ues_may_be(one_link, mobility, corners_m):
    places_m = netsim.site_map(one_link(ue=[{"mobility": mobility}]), 5).table[["x_m", "y_m"]]
    assert [*places_m.min(), *places_m.max()] == corners_m


@pytest.mark.parametrize("accuracy_m", [0.12, 0.5])
def test_choosing_is_nearly_as_good_as_trying_every_subset(yard, accuracy_m):
    scenario = yard(DEPOT | {"channel.model": "ray-traced"})
    every, targets = netsim.site_map(scenario, 3).coverage, Targets(10, accuracy_m)
    for count in (2, 3, 5):
        best = max(targets.served(every.of_gnbs(some)).mean() for some in combinations(range(len(SPOTS)), count))
        result = netsim.site_map(scenario, 3, choose=count, accuracy_m=accuracy_m)
        assert result.metrics["served_share"] >= 0.95 * best > 0
        assert result.choice["served_share"][count - 1] == result.metrics["served_share"]
        assert list(result.choice["chosen"]) == [True] * count + [False] * 3


def test_a_survey_breaks_ties_by_what_reflections_give():
    """Any two of three masts serve the first place. At the second, 1 has a direct path, and 2 a sharper reflection."""
    beam, direct = np.array([[0, -1], [0, 0], [0, -1]]), np.multiply.outer([[90.0, 0], [50, 1], [50, 0]], np.eye(2))
    surveyed = np.multiply.outer([[90.0, 0], [50, 0], [50, 9]], np.eye(2))
    plain, mapped = (Coverage(np.full((3, 2), 100.0), beam, direct, 8, survey) for survey in (None, surveyed))
    assert [set(choose(one, Targets(10, 0.5), 2, 0, lambda share: None)) for one in (plain, mapped)] == [{0, 1}, {0, 2}]


def test_progress_true_shows_a_bar(capsys):
    netsim.site_map("port-abstract", 25, choose=2, progress=True)
    assert re.search(r"Mapping #+ 100%.*Choosing #+ 100%", capsys.readouterr().err, re.DOTALL)


def test_the_command_writes_a_page_a_grid_on_earth_and_a_scenario_that_gives_the_same_map(command, yard):
    from scenarios.load import to_toml

    Path("depot.toml").write_text(to_toml(yard(DEPOT | {"channel.model": "ray-traced"}, origin={"lat": 60, "lon": 25})))
    done = command("map depot.toml --step-m 4 --choose 3 --out plan")
    assert (done.status, "Mapping" in done.err, "Served" in done.out) == (0, True, True)
    table, gaps = pd.read_csv("plan/map.csv"), pd.read_csv("plan/gaps.csv")
    assert list(table) == ["x_m", "y_m", "gnb", "snr_db", "nr_spectral_efficiency", "direct_gnbs", "bound_m"]
    metrics = json.loads(Path("plan/summary.json").read_text())["metrics"]
    assert gaps["area_m2"].sum() == pytest.approx(16 * len(table) * (1 - metrics["served_share"])) != 0

    page = Path("plan/report.html").read_text()
    figures = re.findall(r'<figure id="(.*?)"', page)
    assert {"served", "choice", "snr", "bound", "beams"} < set(figures) and "http" not in re.sub(
        r"base64,\S*", "", page
    )
    assert all(Path(f"plan/figures/{name}.{kind}").is_file() for name in figures for kind in ("png", "pdf"))

    features = json.loads(Path("plan/map.geojson").read_text())["features"]
    assert (len(features), features[-1]["properties"]["x_m"]) == (len(table), 80)
    assert features[-1]["geometry"]["coordinates"] == pytest.approx([25 + 80 / 55_800, 60 + 60 / 111_412], abs=1e-6)

    assert command("map plan/chosen.toml --step-m 4 --no-report --out again").status == 0
    assert Path("again/map.csv").read_bytes() == Path("plan/map.csv").read_bytes()
    refused = command("report again")
    assert (refused.status, "repeat `netsim map` without --no-report" in refused.err) == (2, True)
    assert command("run plan/chosen.toml --no-report --set duration_s=0.5").status == 0


def test_a_site_that_nothing_reaches_still_has_its_page(one_link, tmp_path):
    walled = {"channel.model": "ray-traced", "channel.scene": "ground", "channel.max_reflections": 0}
    result = netsim.site_map(
        one_link(walled, solid=[{"outline_m": [[9, -99], [10, 99]], "height_m": 99}]), 5, (90, 0, 99, 9)
    )
    assert (result.metrics["snr_share"], list(result.gaps["lacks"]), list(result.gaps["area_m2"])) == (
        0,
        ["SNR"],
        [100],
    )
    assert (result.save(tmp_path) / "report.html").is_file()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--step-m 0", "--step-m: should be from"),
        ("--step-m nan", "--step-m: should be from"),
        ("--step-m 0.01", "Use a step of 0.11 m or more"),
        ("--area 0,0,10", "--area: should be X0,Y0,X1,Y1"),
        ("--area 10,0,0,10", "--area: should be X0,Y0,X1,Y1"),
        ("--area a,b,c,d", "--area: should be four numbers"),
        ("--area 0.1,0.1,0.2,0.2", "no multiple of 2 m"),
        ("--choose 0", "--choose: should be from 1 to the 4"),
        ("--choose 5", "--choose: should be from 1 to the 4"),
        ("--accuracy-m -1", "--accuracy-m: should be"),
        ("--set channel.model=tr38901", "it has no map"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(command, options, words):
    done = command(f"map port-abstract {options}")
    assert (done.status, words in done.err, Path("results").exists()) == (2, True, False)
