import base64
import json
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import netsim
from analysis.run.digest import digest
from analysis.run.heat import heat_plots
from analysis.run.method_plots import method_plots
from analysis.run.outlines import outlines_near
from analysis.run.plots import run_plots
from analysis.run.report import write_run_report
from analysis.run.streaming import Distribution, Means, Snapshots
from analysis.run.traffic import flow_table, latency_plots
from netsim.storage.result import rebuild_report

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
PARKED = {"mobility": {"model": "static", "position_m": [30, 30]}}


def simulate(**overrides):
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    return netsim.run(netsim.load_scenario("port-abstract", {"duration_s": 2} | keys))


def sources(tables):
    return {name: (lambda table=table: [table]) for name, table in tables.items()}


def player(page):
    return json.loads(re.search(r'<script id="run" type="application/json">(.*?)</script>', page)[1])


def unpack(text):
    return np.frombuffer(base64.b64decode(text), "<f4")


def drawn(plots, name):
    figure = Figure()
    next(plot for plot in plots if plot.name == name).draw(figure)
    return figure


@pytest.fixture(scope="module")
def plain():
    return simulate()


def test_snapshots_and_means_do_not_depend_on_where_pieces_are_cut():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {"time_s": np.sort(rng.uniform(0, 10, 500)), "ue": rng.choice(list("abc"), 500), "v": rng.random(500)}
    )
    instants = np.arange(0, 10.0)
    snapshots, means = Snapshots(instants, "ue", ["c", "a"], ["v"]), Means(10, 2, "ue", ["c", "a"], ["v"])
    for start in range(0, 500, 37):
        snapshots.add(table[start : start + 37])
        means.add(table[start : start + 37])
    for column, name in enumerate("ca"):
        own = table[table["ue"] == name]
        latest = pd.merge_asof(pd.DataFrame({"time_s": instants}), own, on="time_s")["v"]
        np.testing.assert_array_equal(snapshots.result()["v"][:, column], latest)
        np.testing.assert_allclose(means["v"][:, column], own.groupby(own["time_s"] // 2)["v"].mean())


def test_the_distribution_gives_the_quantiles_of_all_rows():
    values, distribution = pd.Series(np.random.default_rng(1).lognormal(0, 2, 50_000)), Distribution()
    distribution.add(values[:100])
    distribution.add(values[100:])
    shares = np.array([0.1, 0.5, 0.9, 1])
    np.testing.assert_allclose(distribution.quantiles(shares), values.quantile(shares), rtol=0.006)


def test_a_saved_run_has_its_figures_and_units_and_is_redrawn_alike(tmp_path):
    result = simulate(positioning__method="two-stage-ekf", orientation__error_deg=3)
    page = (result.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    for name in ("map", "position-error-cdf", "orientation", "snr", "spectral-efficiency", "timeline"):
        assert f'<figure id="{name}"' in page
        assert (tmp_path / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (tmp_path / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert f"{result.metrics['spectral_efficiency']:.4g}</td><td>bit/s/Hz" in page
    assert "UAV messages" not in page

    data = player(page)
    track = result.tracks[result.tracks["node"] == "agv-2"]
    np.testing.assert_allclose(data["times_s"], track["time_s"])
    shown_m = unpack(data["ues"][1]["series"]["y_m"]) + data["origin_m"][1]
    np.testing.assert_allclose(shown_m, track["y_m"], atol=1e-4)
    assert rebuild_report(tmp_path).read_text(encoding="utf-8") == page


@pytest.mark.parametrize(
    ("overrides", "words", "missing"),
    [
        ({"feedback__loss": 1, "positioning__method": "two-stage-ekf"}, "No UE had a link", "snr"),
        ({"duration_s": 0.01, "ue": [PARKED]}, "4 gNBs, 1 UE; 0.01 s", "orientation"),
    ],
)
def test_runs_with_little_to_show(tmp_path, overrides, words, missing):
    page = (simulate(**overrides).save(tmp_path) / "report.html").read_text(encoding="utf-8")
    assert words in page
    assert f'<figure id="{missing}"' not in page
    assert '<figure id="position-error-cdf"' not in page
    assert '<figure id="timeline"' in page


def test_a_run_without_tables_reports_its_metrics(tmp_path):
    netsim.run(netsim.load_scenario("port-abstract", {"duration_s": 0.5}), tables=False).save(tmp_path)
    assert "Spectral efficiency" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_snr_and_errors_are_drawn_where_they_happened():
    spots = [[10, 20], [80, 90]]
    result = simulate(ue=[{"name": f"at-{x}", "mobility": {"model": "static", "position_m": [x, y]}} for x, y in spots])
    tables = dict(result.tables)
    tables["positions"] = result.positions.assign(error_m=np.where(result.positions["ue"] == "at-10", 0.2, 3))
    tables["links"] = result.links.assign(snr_db=np.where(result.links["ue"] == "at-10", 17, np.nan))
    plots = list(heat_plots(digest(sources(tables), 2, 1, 0.16)))
    for name, values in (("snr-map", [17, None]), ("position-error-map", [0.2, 3])):
        (squares,) = drawn(plots, name).axes[0].collections
        assert squares.get_array().tolist() == values
        assert [square.contains_point(spot) for square, spot in zip(squares.get_paths(), spots, strict=True)] == [1, 1]
    assert ["Red squares" in plot.caption for plot in plots] == [True, False]


def test_the_curves_of_six_ues_are_a_median_and_a_range():
    plots = list(run_plots(digest(sources(simulate(duration_s=0.5, ue__count=6).tables), 0.5, 0, 0.16), -5))
    assert [text.get_text() for text in drawn(plots, "snr").legends[0].get_texts()] == ["Median", "Range", "Outage"]


def test_legends_keep_awkward_names():
    names = ["_first", "$x^$", "</script>"]
    result = simulate(duration_s=0.5, ue=[PARKED | {"name": name} for name in names])
    figure = drawn(run_plots(digest(sources(result.tables), 0.5, 0, 0.16), -5), "spectral-efficiency")
    assert [text.get_text().strip() for text in figure.legends[0].get_texts()] == names


def test_a_ue_shows_only_while_it_is_there_and_brief_outages_show(plain):
    def there(table, key):
        return table[(table[key] != "agv-2") | table["time_s"].between(0.5, 1.5)]

    tables = dict(plain.tables) | {
        "tracks": there(plain.tracks, "node"),
        "links": there(plain.links, "ue"),
        "outages": pd.DataFrame({"ue": ["agv-3", "agv-1"], "start_s": [1.0005, 0.5], "duration_s": [1e-5, 1]}),
    }
    run = digest(sources(tables), 2, 0, 0.16)
    assert np.flatnonzero(np.isfinite(run.ues.frames["x_m"][:, 1])).tolist() == list(range(5, 16))
    assert np.isnan(run.ues.frames["estimate_x_m"][16:, 1]).all()
    assert np.isfinite(run.timeline.serving[:, 1]).mean() == pytest.approx(0.5, abs=0.06)
    assert run.timeline.outage.sum(axis=0).tolist() == [pytest.approx(500, abs=1), 0, 1]


def test_messages_and_gaps_get_figures_unless_empty(plain):
    rows = {"time_s": [0.1, 0.6, 1.6], "ue": "agv-2"}
    tables = {
        "messages": pd.DataFrame(rows | {"interval_ms": [np.nan, 500, 1000], "fate": ["used", "lost", "used"]}),
        "gaps": pd.DataFrame(rows | {"gap_m": 10.0, "error_m": [0.1, -0.2, 0.3]}),
        "tracking": pd.DataFrame(rows | {"error_m": 1.0}),
    }
    run = digest(sources(plain.tables), 2, 0, 0.16)
    plots = list(method_plots(run, sources(tables)))
    assert drawn(plots, "message-interval").axes[0].lines[0].get_ydata()[1:].tolist() == [500, 1000]
    assert drawn(plots, "gaps").axes[1].lines[0].get_ydata().tolist() == [0.1, -0.2, 0.3]
    assert [text.get_text() for text in drawn(plots, "messages").legends[0].get_texts()] == ["Used", "Lost"]
    assert drawn(plots, "tracking-error").axes[0].get_ylabel() == "Tracking error (m)"
    assert not list(method_plots(run, sources({name: table[:0] for name, table in tables.items()})))


def town(side):
    """side² square buildings, 20 m apart."""
    solid = np.arange(side**2).repeat(4)
    x_m, y_m = (20 * np.array(np.divmod(solid, side)) + np.tile([[0, 9, 9, 0], [0, 0, 9, 9]], side**2)) * 1.0
    return pd.DataFrame({"solid": solid, "ring": 0, "x_m": x_m, "y_m": y_m, "top_m": 10.0})


def test_of_a_huge_scene_the_nearest_solids_are_drawn():
    outlines = outlines_near([town(150)], np.array([[2900, 2900], [3000, 3000]]))
    assert (outlines.solids, outlines.total) == (20_000, 22_500)
    corners = {tuple(ring[0]) for ring in outlines.rings}
    assert (2980, 2980) in corners
    assert (0, 0) not in corners


def test_a_courtyard_is_a_hole_whichever_way_it_is_written():
    square = np.array([[0, 0], [9, 0], [9, 9], [0, 9]], float)
    x_m, y_m = np.vstack([square[::-1], square / 3 + 3]).T
    scene = pd.DataFrame({"solid": 0, "ring": [0] * 4 + [1] * 4, "x_m": x_m, "y_m": y_m, "top_m": 5})
    rings = outlines_near([scene], square[::2]).rings
    assert [(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2 for x, y in (r.T for r in rings)] == [81, -9]


def crowd(plain, ues, gnbs, duration_s):
    """Tables of moving nodes and noisy values, made a piece at a time."""
    rng = np.random.default_rng(1)
    names = {"gnb": [f"g{i}" for i in range(gnbs)], "ue": [f"u{i}" for i in range(ues)]}
    names["blocker"] = [f"b{i}" for i in range(100)]
    everyone = [name for some in names.values() for name in some]

    def table(name, key, nodes):
        def pieces():
            for start in range(0, duration_s * 10, 50):
                step, node = np.divmod(np.arange(50 * len(nodes)), len(nodes))
                columns = {column: rng.uniform(1, 2, len(node)) for column in plain.tables[name]}
                columns |= {"x_m": columns.get("x_m", 0) + node % 40 * 20 + (start + step) / 10}
                columns |= {"y_m": columns.get("y_m", 0) + node * 0.8, "time_s": (start + step) / 10}
                columns |= {"gnb": pd.array(names["gnb"]).take(node % gnbs), key: pd.array(nodes).take(node)}
                yield pd.DataFrame(columns)

        return pieces

    roles = [role for role, some in names.items() for _ in some]
    nodes = pd.DataFrame({"node": everyone, "role": roles, "kind": "uav", "length_m": 1.0, "width_m": 1.0})
    nodes["bearing_deg"] = 0.0
    return sources({"nodes": nodes, "scene": town(150), "outages": plain.outages}) | {
        "tracks": table("tracks", "node", everyone),
        "positions": table("positions", "ue", names["ue"]),
        "links": table("links", "ue", names["ue"]),
        "orientations": table("orientations", "gnb", names["gnb"]),
    }


def test_a_thousand_ues_in_a_town_stay_under_ten_megabytes(plain, tmp_path):
    scenario = plain.scenario.model_dump(mode="json") | {"duration_s": 120, "warmup_s": 5}
    write_run_report(tmp_path, scenario, plain.metrics, crowd(plain, 1000, 20, 120))
    assert (tmp_path / "report.html").stat().st_size < 10e6
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("60 of 1000 UEs on the map", "60 of 100 blockers", "20000 of 22500 solids"):
        assert words in page


def test_no_long_table_is_held_whole(plain):
    tables = crowd(plain, 1000, 20, 60) | sources({"scene": plain.scene})
    whole = sum(piece.memory_usage().sum() for piece in tables["links"]())
    tracemalloc.start()
    digest(tables, 60, 5, 0.16)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < whole


def test_the_latency_curve_ends_at_the_share_delivered_and_the_timeline_marks_the_misses():
    traffic = [{"name": "007", "deadline_ms": 10, "discard_ms": 20}]
    result = simulate(traffic=traffic, beams__policy="exhaustive", beams__period_ms=640, metrics__warmup_s=0.2)
    tables, (flow,) = sources(result.tables), flow_table(sources(result.tables)).to_dict("records")
    scenario = result.scenario.model_dump() | {"warmup_s": 0.2}
    curve, deadline = drawn(latency_plots(tables, scenario), "latency-cdf").axes[0].lines
    latency_ms, share = curve.get_data()
    assert deadline.get_xdata()[0] == 10
    assert flow["Lost"] > 0
    assert share[-1] == pytest.approx(flow["Delivered"] / (flow["Delivered"] + flow["Lost"]), abs=0.002)
    assert latency_ms[-1] == pytest.approx(result.packets.query("time_s >= 0.2")["latency_ms"].max(), rel=0.01)
    missed_s = drawn(run_plots(digest(tables, 2, 0.2, 0.16), -5), "timeline").axes[0].lines[0].get_xdata()
    assert set(missed_s // 0.64) == {0, 1, 2, 3}
    assert (missed_s % 0.64 < 0.035).all()
