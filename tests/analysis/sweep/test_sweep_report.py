from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from analysis.sweep.plots import Layout, axis_label, choose_layout, column_heading, metric_plot
from analysis.sweep.report import best_tables, write_sweep_report
from analysis.sweep.tables import how_to_read, paired_differences, readable, summarise

SE = "spectral_efficiency"
NO_FAILURES = pd.DataFrame(columns=["run", "error", "traceback"])


def results(**axes):
    table = pd.DataFrame(product(*axes.values(), range(4)), columns=[*axes, "run"])
    return table.assign(**{SE: table["run"] + np.random.default_rng(1).normal(5, 0.1, len(table))})


def drawn(**axes):
    summary = summarise(results(**axes), list(axes))
    figure = Figure()
    metric_plot(summary, SE, choose_layout(summary, list(axes))).draw(figure)
    return figure.axes


def test_summary_has_students_intervals_and_skips_missing_values():
    table = results(policy=["b", "a"])
    table.loc[0, SE] = np.nan
    summary = summarise(table, ["policy"])
    assert summary["policy"].tolist() == ["b", "a"]
    expected = stats.ttest_1samp(table[SE][1:4], 0).confidence_interval()
    assert summary.loc[0, [f"{SE}_low", f"{SE}_high"]].tolist() == pytest.approx(expected)


def test_differences_pair_by_run_even_when_one_is_missing():
    table = results(policy=["a", "b"], period=[1, 2])
    runs = table[table["period"] == 2].pivot(index="run", columns="policy", values=SE).drop(1)
    gap = table.drop(table.query("policy == 'a' and period == 2 and run == 1").index)
    row = paired_differences(gap, ["policy", "period"], {"policy": "a"}).iloc[1]
    assert row[["policy", "period", "minus", "runs"]].tolist() == ["b", 2, "policy=a", 3]
    expected = stats.ttest_rel(runs["b"], runs["a"]).confidence_interval()
    assert row[[f"{SE}_low", f"{SE}_high"]].tolist() == pytest.approx(expected)


def test_the_numeric_key_runs_along_x_whatever_the_order():
    summary = summarise(results(policy=list("abcd"), period=[1, 2], fixed=[3]), ["policy", "period", "fixed"])
    assert choose_layout(summary, ["policy", "period", "fixed"]) == Layout("period", "policy", (), False)


@pytest.mark.parametrize(
    ("steps", "scale"), [([160, 40, 80, 320], "log"), ([1, 2, 3, 4], "linear"), ([0, 1, 100], "linear")]
)
def test_one_key_is_a_curve_with_a_band_on_the_scale_that_spaces_it_evenly(steps, scale):
    (axes,) = drawn(period=steps)
    assert axes.get_xscale() == scale
    assert list(axes.lines[0].get_xdata()) == sorted(steps)
    assert len(axes.collections) == 2


def test_two_long_keys_are_a_heat_map():
    assert drawn(a=range(9), b=range(8))[0].images[0].get_array().shape == (8, 9)


def test_a_third_key_makes_panels():
    panels = drawn(a=range(4), b=range(3), c=["x", "y"])
    assert [(axes.get_title(), len(axes.lines)) for axes in panels] == [("C: x", 3), ("C: y", 3)]


def test_page_escapes_names_and_flags_a_best_at_the_edge(tmp_path):
    table = results(policy=["<b>$x^$", "plain"], period=[1, 2, 3])
    table[SE] += table["period"]
    page = write_sweep_report(tmp_path, table, [["policy"], ["period"]], None, NO_FAILURES, {}).read_text("utf-8")
    assert "&lt;b&gt;$x^$" in page
    assert "<b>" not in page
    assert page.count("at the edge of the grid") == 2


@pytest.mark.parametrize("runs", [6, 10, 40])
def test_the_printed_interval_of_a_heavy_tailed_error_holds_its_truth_nine_times_in_ten(runs):
    """One run in twenty is lost, as on a real site. Student's interval on the same runs does far worse."""
    rng = np.random.default_rng(runs)

    def errors_m(size):
        return rng.lognormal(-1.2, 0.3, size) * np.where(rng.random(size) < 0.05, rng.lognormal(3.5, 1, size), 1)

    everything, name = errors_m(10**6), "position_rmse_m"
    table = pd.DataFrame(product(range(400), range(runs)), columns=["trial", "run"])
    summary = summarise(table.assign(**{name: errors_m(len(table))}), ["trial"])
    printed = readable(summary, [name])[name].str.extract(r"\((.*) to (.*)\)").astype(float)
    assert ((printed[0] <= np.median(everything)) & (np.median(everything) <= printed[1])).mean() >= 0.9
    assert (summary[f"{name}_high"] > everything.mean()).mean() < 0.8
    assert summary[f"{name}_low"].min() == 0


def test_too_few_runs_are_said_to_be_and_intervals_keep_within_range():
    table = pd.DataFrame({"run": range(4), "outage_share": [0, 0, 0, 0.9], "position_coverage": [1, 1, 1, 0.5]})
    summary = summarise(table, [])
    assert summary.loc[0, ["outage_share_low", "position_coverage_high"]].tolist() == [0, 1]
    assert readable(summary, ["outage_share"]).loc[0, "outage_share"] == "0.225 (0 to 1), in 1 run: too few to tell"
    assert "4 runs are too few" in how_to_read(summary, ["position_coverage"])


def test_a_share_of_misses_is_shown_and_ranked_by_its_mean_and_a_gap_by_its_worst():
    """Policy a is better in the median run, and far worse in one."""
    missed, gap = "deadline_miss_share", "longest_gap_ms"
    table = pd.DataFrame(product("abc", range(8)), columns=["policy", "run"])
    table[missed] = [0] * 7 + [0.08] + [0.001] * 8 + [0] * 8
    table[gap] = [1] * 7 + [107] + [6] * 16
    summary = summarise(table, ["policy"])
    shown = readable(summary, [missed, gap])
    assert shown[missed].tolist() == [
        "0.01 (0 to 0.0595), in 1 run: too few to tell",
        "0.001 (0.001 to 0.00469)",
        "0 (0 to 0.00369), none seen: too few to tell",
    ]
    assert shown[gap][0] == "worst 107, median 1"
    for metric, drawn_values in ((missed, [0.01, 0.001, 0]), (gap, [107, 6, 6])):
        (best,) = best_tables(table[:16], [["policy"]], best=metric).values()
        assert best.iloc[0, [0, 2]].tolist() == ["b", "ties with a"]
        metric_plot(summary, metric, choose_layout(summary, ["policy"])).draw(figure := Figure())
        assert figure.axes[0].lines[0].get_ydata().tolist() == pytest.approx(drawn_values)


def test_the_best_choice_names_no_value_of_a_key_that_it_ignores():
    table = results(policy=["trained", "location"], period=[1, 2, 3])
    table[SE] = table["run"] + table["period"].where(table["policy"] == "trained", 9)
    _, overall = best_tables(table, [["policy"], ["period"]]).values()
    assert overall.iloc[0, [0, 2]].tolist() == ["location, any", "beats the rest"]


def test_a_policy_that_is_told_the_truth_is_not_named_the_best():
    table = results(**{"beams.policy": ["ssb", "refine", "genie"]})
    table[SE] = table["run"] + table["beams.policy"].map({"ssb": 1, "refine": 2, "genie": 3})
    (best,) = best_tables(table, [["beams.policy"]]).values()
    assert best.iloc[0, [0, 2]].tolist() == ["refine", "beats the rest"]


def test_the_best_is_named_among_choices_and_not_among_conditions():
    policy, period, speed = "beams.policy", "ssb.period_ms", "ue.mobility.speed_kmph"
    table = results(**{policy: ["ssb", "location"], period: [20, 40], speed: [3, 7, 15]})
    table[SE] += 2 * (table[policy] == "location") + table[period] / 10 - table[speed]
    table["position_p90_m"] = table[period] * (2 - (table[policy] == "ssb"))
    axes = [[policy], [period], [speed]]
    by_curve, overall = best_tables(table, axes).values()
    assert list(by_curve)[:3] == [policy, speed, period]
    assert overall[f"{policy}, {period}"].tolist() == ["location, 40"] * 3
    ((heading, best),) = best_tables(table, axes, x=policy, best="position_p90_m").items()
    assert "lowest" in heading
    assert set(best[policy]) == {"ssb"}


def test_a_metric_that_no_key_moves_has_no_figure(tmp_path):
    table = results(period=[1, 2]).assign(position_rmse_m=lambda table: table["run"] + 1.0)
    write_sweep_report(tmp_path, table, [["period"]], None, NO_FAILURES, {})
    assert [path.name for path in (tmp_path / "figures").glob("*.png")] == ["spectral-efficiency.png"]


def test_a_policy_keeps_its_look_whatever_it_is_drawn_with():
    def look(*policies):
        (axes,) = drawn(period=[1, 2, 3, 4], policy=policies)
        return {line.get_label(): (line.get_color(), line.get_marker()) for line in axes.lines}

    first, second = look("ssb", "location"), look("mine", "exhaustive", "ssb")
    assert first["ssb"] == second["ssb"]
    assert len(set(second.values())) == 3


def test_a_key_is_labelled_in_words_with_its_unit():
    assert axis_label("ue.mobility.speed_kmph") == "UE speed (km/h)"
    assert axis_label("gnb.antenna.rows, blockage.rate_per_s") == "gNB antenna rows, Blockage rate (1/s)"


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("position_rmse_m_median_low", "Position RMSE (m), median, low"),
        ("missed_percent", "Missed (%)"),
        ("ssb.period_ms", "SS burst period τ (ms)"),
        ("low", "Low"),
    ],
)
def test_a_tables_columns_are_headed_in_words_with_units(column, words):
    assert column_heading(column) == words
