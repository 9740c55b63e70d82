import io
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import netsim

BRIEF = "run port-abstract --set duration_s=0.5"
QUICK = f"{BRIEF} --no-report"


def visible(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*") if path.is_file()}


def test_run_puts_results_on_stdout_progress_on_stderr_and_gives_pythons_numbers(command):
    done = command(f"{QUICK} --seed 4 --trace")
    metrics = netsim.run(netsim.load_scenario("port-abstract", {"duration_s": 0.5}), seed=4).metrics
    assert done.status == 0
    assert re.search(rf"Spectral efficiency +{metrics['spectral_efficiency']:.4g} +bit/s/Hz", done.out)
    assert ("Simulating" in done.err, "Simulating" in done.out, "\x1b" in done.err) == (True, False, False)
    files = visible("results/port-abstract")
    assert json.loads(files["summary.json"])["metrics"] == metrics
    assert ("events.csv" in files, "report.html" in files) == (True, False)


def test_report_draws_a_saved_run_and_leaves_its_tables(command):
    command(f"{QUICK} --out out")
    before, done = visible("out"), command("report out")
    assert (done.status, done.out) == (0, f"Report: {Path('out/report.html').resolve()}\n")
    after = visible("out")
    assert b"Spectral efficiency" in after.pop("report.html")
    assert after == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run prot", "Did you mean 'port'"),
        ("run missing.toml", "missing.toml: no such scenario file"),
        ("run .", "no such scenario file"),
        ("run port --set ssb.perod_ms=80", "ssb.perod_ms: unknown key. Did you mean 'period_ms'"),
        ("run port --set ssb.period_ms=-160", r"ssb.period_ms: should be greater than or equal to 5 \(it is -160\)"),
        ("run port --set ssb.period_ms=nan", "ssb.period_ms: should be a finite number"),
        ("run port --set beams.period_ms=inf", "beams.period_ms: should be a finite number"),
        ("run port --set duration_s=true", "duration_s: should be a number"),
        ("run port --set duration_s=1,5", "duration_s: should be a valid number"),
        ("run port --set ssb.ue_beams_per_burst=0", "ssb.ue_beams_per_burst: should be .* 1, or should be 'all'"),
        ("run port --set beams.policy=exhaustive --set beams.period_ms=20", r"beams.period_ms: .*Use at least 30\.\d"),
        ("run port --set beams.policy=locaton", "beams.policy: .*Did you mean 'location'"),
        ("run port --set gnb.nort-east.power_dbm=3", "Did you mean 'north-east'"),
        ("run port --set gnb.antenna.row=3", "antenna.row: unknown key. Did you mean 'rows'"),
        ("run port --set gnb.antenna.kind=dish", "antenna: its kind should be one of 'planar'"),
        ("run port --set ue.mobility.model=[1]", "ue.agv.mobility: should be a table with a model"),
        ("run port --set ue.mobility.area_m=[[9,9],[0,0]]", r"area_m: should be \[\[x_min"),
        ("run port --set blocker.count=3", r"no \[\[blocker\]\] entries"),
        ("run port --set duration_s.x=3", "'duration_s' is a value"),
        ("run port --set ssb..period_ms=80", "ssb..period_ms: "),
        ("run port --set duration_s", "should be KEY=VALUE"),
        ("run port --seed -1", "seed: should be greater than or equal to 0"),
        ("run port --seed x", "--seed"),
        ("run port --plugin missing.py", "there is no file missing.py"),
        ("show port --set radio.carrier_ghz=28e9", "radio.carrier_ghz: should be less than or equal to 450"),
        ("report nowhere", "no finished run"),
        ("rnu port", "No such command"),
    ],
)
def test_bad_input_exits_2_with_the_key_and_the_fix_and_writes_nothing(command, line, message):
    done = command(line)
    assert (done.status, done.out) == (2, "")
    assert re.search(message, done.err), done.err
    assert not list(Path().iterdir())


def test_the_last_set_wins(command):
    shown = command("show port --set ue.agv.count=1 --set ue.count=2 --set ue.agv.count=5").out
    assert tomllib.loads(shown)["ue"][0]["count"] == 5


@pytest.mark.parametrize("name", ["links.csv", "summary.json", "scenario.toml", "report.html", "figures"])
def test_out_refuses_to_overwrite_a_users_file_before_it_simulates(command, name):
    Path(name).write_text("mine")
    done = command(f"{BRIEF} --trace --out .")
    assert done.status == 2
    assert done.err.startswith(f"Error: --out: {name} was not written by netsim")
    assert visible(".") == {name: b"mine"}


def test_out_refuses_to_overwrite_a_users_table_of_events(command):
    Path("events.csv").write_text("mine")
    assert command(f"{QUICK} --trace --out .").status == 2
    assert visible(".") == {"events.csv": b"mine"}


@pytest.mark.parametrize("out", ["notes.txt", "notes.txt/run"])
def test_out_has_to_be_a_folder(command, out):
    Path("notes.txt").write_text("mine")
    done = command(f"{QUICK} --out {out}")
    assert (done.status, done.err) == (2, "Error: --out: notes.txt is a file. Give a folder.\n")


def test_a_folder_that_cannot_be_written_is_refused_before_the_run(command, monkeypatch):
    monkeypatch.setattr("os.access", lambda path, mode, **_: Path(path) != Path())  # root may write anywhere
    done = command(f"{QUICK} --out new/run")
    assert (done.status, done.err) == (
        2,
        "Error: --out: there is no permission to write in '.'. Give another folder.\n",
    )


def test_an_interruption_while_writing_leaves_the_earlier_result_whole(command, monkeypatch):
    command(f"{QUICK} --out out")
    before = visible("out")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("netsim.storage.result.Tables.write", interrupt)
    for out, left in (("out", before), ("new", {})):
        done = command(f"{QUICK} --seed 2 --out {out}")
        assert (done.status, done.err.splitlines()[-1]) == (1, "Error: Interrupted.")
        assert visible(out) == left
        assert not list(Path(out).rglob("*partial*"))


def test_a_terminated_process_says_so_and_leaves_no_result(tmp_path):
    line = [sys.executable, "-m", "netsim", "run", "port-abstract", "--set", "duration_s=3000"]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline() == "Simulating\n"
        process.terminate()
        assert process.stderr.read().splitlines()[-1] == "Error: Interrupted."
    assert process.returncode == 1
    assert not list(tmp_path.iterdir())


def test_help_list_and_show_import_nothing_heavy():
    script = """
import contextlib, sys
from netsim.cli.main import main
for sys.argv[1:] in (["--help"], ["run", "--help"], ["--version"], ["list"], ["show", "port"]):
    with contextlib.suppress(SystemExit):
        main()
print(sorted({"sionna", "mitsuba", "pandas", "matplotlib", "numba"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout.splitlines()[-1], done.stderr) == ("[]", "")
    for text in (f"netsim {netsim.__version__}", "port-abstract", "beam-training", "subcarriers = 800"):
        assert text in done.stdout


def test_what_show_prints_is_the_scenario(command):
    Path("shown.toml").write_text(command("show port-busy --set ssb.period_ms=40").out, encoding="utf-8")
    assert netsim.load_scenario("shown.toml") == netsim.load_scenario("port-busy", {"ssb.period_ms": 40})


@pytest.mark.parametrize("line", ["list", "sweep --help", "show port --set ue.name=δ", QUICK])
def test_a_narrow_output_encoding_is_no_failure(command, monkeypatch, line):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252", write_through=True))
    assert command(line).status == 0
    assert len(written.getvalue()) > 300


def test_progress_animates_on_a_terminal(command, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    done = command(QUICK)
    assert (done.status, "Simulating" in done.err, "\x1b[" in done.err, "\x1b" in done.out) == (0, True, True, False)


def test_doctor_traces_rays(command):
    done = command("doctor")
    assert done.status == 0
    assert re.search("ray tracing +ok +2 of 2 paths", done.out)


def test_doctor_says_how_to_mend_llvm_and_the_cache(command, monkeypatch):
    Path("file").touch()
    monkeypatch.setenv("DRJIT_LIBLLVM_PATH", "file")
    monkeypatch.setenv("NETSIM_CACHE", "file/cache")
    done = command("doctor")
    assert done.status == 1
    assert re.search("ray tracing +FAILED +DRJIT_LIBLLVM_PATH is set to file", done.out)
    assert re.search("path cache +FAILED .*NETSIM_CACHE", done.out)


def test_cache_counts_and_clears_only_its_own_files(command, monkeypatch):
    monkeypatch.setenv("NETSIM_CACHE", ".")
    for name in (f"paths-{'0' * 64}.npz", "paths-mine.npz"):
        Path(name).write_bytes(bytes(300_000))
    assert command("cache").out == ".: 1 traced batches, 0.3 MB\n"
    assert command("cache --clear").out.endswith("0.3 MB, deleted\n")
    assert list(visible(".")) == ["paths-mine.npz"]


def test_a_plugin_that_no_key_names_is_reported(command, monkeypatch):
    monkeypatch.setattr("netsim.plugins._registered", {})
    Path("mine.py").write_text("import netsim\nnetsim.register('beam-policy', 'mine')(netsim.BeamPolicy)\n")
    swept = f"{QUICK.replace('run', 'sweep')} --runs 1 --jobs 1 --vary beams.policy=ssb,mine"
    said = [command(f"{line} --plugin mine.py") for line in (QUICK, f"{QUICK} --set beams.policy=mine", swept)]
    assert ["no key names mine" in done.err for done in said] == [True, False, False]
    assert "beam_loss_db" in said[2].out
