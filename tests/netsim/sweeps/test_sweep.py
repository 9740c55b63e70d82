import json
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import netsim
from channels.errors import AssumptionWarning
from netsim.cli.main import main
from netsim.policies.measured import Ssb
from netsim.sweeps import job
from netsim.sweeps import sweep as sweeps
from netsim.sweeps.result import open_sweep
from netsim.sweeps.sweep import FailedRunsWarning
from scenarios.load import to_toml

SE = "spectral_efficiency"
BRIEF = netsim.load_scenario("port-abstract", {"duration_s": 0.5, "ue.count": 1})
POWERS = {"gnb.power_dbm": [21, 31]}


@netsim.register("beam-policy", "fragile")
class Fragile(Ssb):
    def __init__(self, knowledge):
        super().__init__(knowledge)
        self.share = 1 / knowledge.beams.options["n"]


@pytest.fixture
def simulated(monkeypatch):
    """The scenarios that really were run."""
    seen = []
    monkeypatch.setattr(job, "run", lambda scenario, **kw: seen.append(scenario) or netsim.run(scenario, **kw))
    return seen


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    (tmp_path / "brief.toml").write_text(to_toml(BRIEF), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["netsim", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


def first_estimate(result):
    return result.positions[["time_s", "error_m"]].head(1)


def test_each_row_is_the_run_that_its_keys_name(simulated):
    vary = {"beams.policy": ["exhaustive", "location", "ssb", "dod", "predictive", "genie"]}
    result = netsim.sweep(BRIEF, vary | {"beams.period_ms": [40, 200]}, runs=1, seed=7)
    assert len(simulated) == 7  # only exhaustive reads τBF
    for row in result.results.to_dict("records"):
        alone = netsim.run(netsim.load_scenario(BRIEF, {key: row[key] for key in (*result.keys, "run")}), seed=7)
        assert {name: row[name] for name in alone.metrics if pd.notna(row[name])} == {
            name: value for name, value in alone.metrics.items() if value is not None
        }


def test_runs_are_paired_so_ten_decibels_are_worth_the_same_in_each():
    result = netsim.sweep(BRIEF, POWERS, runs=3)
    difference = result.differences("gnb.power_dbm").iloc[0]
    free = 1 - result.results["overhead_share"].mean()
    assert difference[[f"{SE}_low", f"{SE}_high"]].tolist() == pytest.approx([3.322 * free] * 2, abs=0.02)
    assert result.values(SE, {"gnb.power_dbm": 21}).std() > 0.05


def test_the_whole_grid_is_checked_before_anything_runs(simulated, tmp_path):
    vary = {"beams.policy": ["ssb", "exhaustive"], "beams.period_ms": [500, 10]}
    with pytest.raises(netsim.InputError, match=r"With beams.policy=exhaustive beams.period_ms=10: .*fit"):
        netsim.sweep(BRIEF, vary, store=tmp_path / "runs")
    assert not simulated
    assert not list(tmp_path.iterdir())


def test_only_missing_or_damaged_runs_are_done_again(simulated, tmp_path):
    netsim.sweep(BRIEF, {"gnb.power_dbm": [31.0]}, runs=2, store=tmp_path, keep=first_estimate)
    next(tmp_path.iterdir()).write_text('{"identity": "cut sh')
    grown = netsim.sweep(BRIEF, POWERS, runs=3, store=tmp_path, keep=first_estimate)
    assert (len(simulated), grown.reused, grown.unused) == (2 + 5, 1, 0)
    fresh = netsim.sweep(BRIEF, POWERS, runs=3, keep=first_estimate)
    assert_frame_equal(grown.results, fresh.results, check_exact=True)
    assert_frame_equal(grown.kept, fresh.kept, check_exact=True)
    assert list(grown.kept) == ["gnb.power_dbm", "run", "time_s", "error_m"]


def test_runs_of_another_seed_file_or_version_are_never_reused(tmp_path, monkeypatch):
    track = tmp_path / "track.csv"
    track.write_text("time_s,x_m,y_m\n0,10,10\n1,11,10\n")
    scenario = netsim.load_scenario(BRIEF, {"ue.mobility": {"model": "trace", "file": str(track)}})

    def counts(**options):
        result = netsim.sweep(scenario, runs=1, store=tmp_path / "runs", **options)
        return result.reused, result.unused

    assert [counts(), counts(), counts(seed=2)] == [(0, 0), (1, 0), (0, 1)]
    track.write_text("time_s,x_m,y_m\n0,50,10\n1,51,10\n")
    assert counts() == (0, 2)
    newer = job.software() | {"netsim": "99"}
    monkeypatch.setattr(sweeps, "software", lambda: newer)
    with pytest.warns(FailedRunsWarning, match="worker has netsim .* instead of 99"):
        assert counts() == (0, 3)


def test_a_saved_sweep_opens_as_it_was(tmp_path):
    vary = {"gnb.south-west.antenna.beams": [[4, 4], [8, 8]], "beams.heading_sensor": [True, False]}
    result = netsim.sweep(BRIEF, vary | {"gnb.antenna.rows,gnb.antenna.columns": [4]}, runs=1, trace=True)
    again = open_sweep(result.save(tmp_path, report=False))
    assert_frame_equal(again.results, result.results, check_exact=True)
    assert again.events.groupby(again.keys).ngroups == 4
    assert netsim.load_scenario(tmp_path / "scenario.toml") == BRIEF


def test_a_failed_run_is_named_and_the_rest_carry_on(command, tmp_path):
    line = "sweep brief.toml --set beams.policy=fragile --runs 2 --no-report --out o --vary beams.options.n="
    status, _, errors = command(line + "0,1")
    assert status == 1
    assert "Failed: beams.options.n=0 run=1: ZeroDivisionError" in errors
    assert pd.read_csv(tmp_path / "o/results.csv")["beams.options.n"].tolist() == [1, 1]
    assert "in __init__" in pd.read_csv(tmp_path / "o/failures.csv")["traceback"][0]
    assert command(line + "0")[0] == 1
    assert command("report o")[0] == 0
    assert "2 of 2 runs failed" in (tmp_path / "o/report.html").read_text(encoding="utf-8")
    status, shown, _ = command(line + "1")
    assert (status, "0 new, 2 already stored" in shown) == (0, True)
    assert not (tmp_path / "o/failures.csv").exists()


def test_the_report_is_drawn_later_and_a_users_file_is_safe(command, tmp_path, simulated):
    line = "sweep brief.toml --vary beams.policy=ssb,genie --set positioning.method=none --runs 2 --no-report"
    line += " --jobs 1"  # so that the runs are counted here
    folder = tmp_path / "results/brief-sweep"
    assert command(line)[0] == command("report results/brief-sweep")[0] == 0
    assert (folder / "figures/spectral-efficiency.pdf").exists()
    assert json.loads((folder / "sweep.json").read_text())["axes"] == [["beams.policy"]]
    (folder / "summary.csv").write_text("my notes")
    status, _, errors = command(line + " --seed 2")
    assert (status, "summary.csv" in errors, len(simulated)) == (2, True, 4)
    assert (folder / "summary.csv").read_text() == "my notes"


@pytest.mark.parametrize("more_runs", [0, 1])
def test_a_stored_run_gives_its_warnings_again_and_once(tmp_path, simulated, more_runs):
    doubtful = netsim.load_scenario(BRIEF, {"orientation.knock_deg": 1})
    for runs in (2, 2 + more_runs):
        with pytest.warns(AssumptionWarning, match=r"when the run is over.*First seen with run=0") as caught:
            netsim.sweep(doubtful, runs=runs, store=tmp_path)
        assert len(caught) == 1
    assert len(simulated) == 2 + more_runs
