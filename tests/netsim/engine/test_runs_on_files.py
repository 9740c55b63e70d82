import csv
import subprocess
import sys
from html.parser import HTMLParser

import pytest

import netsim
from netsim.storage.tables import read_table

UES = ["<script>alert(1)</script>", "=1+1", "$x^$", "../x"]
GNBS = ["<img src=x onerror=alert(2)>", "@SUM(A1)[/b]$\\frac$"]
SCENARIO = """duration_s = 2
channel = { model = "free-space" }
[[gnb]]
sites = "sites.csv"
height_m = 20
[[ue]]
mobility = { model = "trace", file = "drive.csv", columns = ["id", "time_s", "lat", "lon"] }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A scenario saved on Windows, run by the command."""
    folder = tmp_path_factory.mktemp("own-files")
    rows = [f"{name},{t},{n}e-5,{5.0004 + t * 1e-5}" for n, name in enumerate(UES) for t in (0, 1, 2)]
    (folder / "drive.csv").write_text("\n".join(rows))
    (folder / "sites.csv").write_text(f"name,lat,lon,azimuth\n{GNBS[0]},0,5,90\n{GNBS[1]},-0.0004,5.0004,0\n")
    (folder / "site.toml").write_bytes(SCENARIO.replace("\n", "\r\n").encode("utf-16"))
    command = [sys.executable, "-c", "from netsim.cli.main import main; main()", "run", "site.toml"]
    done = subprocess.run([*command, "--trace", "--out", "out"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_tracks_are_placed_in_the_frame_of_the_sites(folder):
    first = read_table(folder / "out/tracks.csv").groupby("node").first()
    assert sorted(first.index) == sorted(UES + GNBS)
    assert list(first.loc[UES[0], ["x_m", "y_m"]]) == pytest.approx([0.4 * 111.319, 0], abs=0.01)


def test_the_saved_scenario_runs_to_the_same_numbers(folder):
    given, saved = (netsim.run(netsim.load_scenario(folder / name)) for name in ("site.toml", "out/scenario.toml"))
    assert given.metrics == saved.metrics
    assert given.metrics["position_p50_m"] < 5


def test_no_name_becomes_a_formula(folder):
    cells = {
        cell
        for path in (folder / "out").glob("*.csv")
        for row in csv.reader(path.read_text(encoding="utf-8").splitlines())
        for cell in row
    }
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]


def test_no_name_becomes_markup(folder):
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((folder / "out/report.html").read_text(encoding="utf-8"))
    assert not [tag for tag, attributes in tags if "onerror" in attributes]
    assert "alert(1)" not in texts
    assert any("onerror=alert(2)" in text for text in texts)


def test_no_name_becomes_a_path(folder):
    assert {path.name for path in folder.iterdir()} == {"drive.csv", "sites.csv", "site.toml", "out"}
    assert list((folder / "out/figures").glob("*.png"))
    assert not [path for path in folder.rglob("*") if path.stem == "x" or set(path.name) & set("<=$@")]
