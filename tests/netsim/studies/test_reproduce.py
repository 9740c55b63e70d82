import sys
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import typer

from analysis.figures import Plot
from analysis.stats import Interval
from netsim.cli.reproduce import reproduce
from netsim.studies import STUDIES
from netsim.studies.study import Claim, Findings
from scenarios.errors import InputError


def squares(plan):
    data = pd.DataFrame({"square": plan.map(lambda n: n * n, plan.size(range(9), range(3)))})
    claims = [
        Claim(text, "over 1", Interval(low + 1, low, low + 2), 1) for text, low in (("a", 2), ("b", 0), ("c", -5))
    ]
    plot = Plot("squares", "Squares.", lambda figure: figure.subplots().plot(data), data)
    return Findings("Squares", [], claims, [plot], {"all-squares": data})


@pytest.fixture(autouse=True)
def two_studies(monkeypatch):
    for name in list(STUDIES):
        monkeypatch.delitem(STUDIES, name)
    for name, conduct in (("broken", lambda plan: plan.map(float, ["x"])), ("squares", squares)):
        monkeypatch.setitem(STUDIES, name, f"About {name}")
        monkeypatch.setitem(sys.modules, f"netsim.studies.{name}", SimpleNamespace(conduct=conduct))


def test_all_writes_every_study_that_works_and_an_index(tmp_path):
    with pytest.raises(typer.Exit) as stop:
        reproduce("all", quick=True, out=tmp_path, jobs=1)
    assert stop.value.exit_code == 1
    claims = pd.read_csv(tmp_path / "squares/claims.csv")
    assert list(claims) == ["claim", "published", "measured", "low", "high", "verdict", "mean"]
    assert claims["verdict"].tolist() == ["preview"] * 3
    assert pd.read_csv(tmp_path / "squares/figures/squares.csv")["square"].tolist() == [0, 1, 4]
    index = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert 'href="squares/report.html"' in index
    assert "could not convert string to float" in index
    assert "Do not quote" in index
    assert 'src="squares/figures/squares.png"' in index


def test_a_full_study_gives_verdicts_and_one_without_its_extra_is_skipped(tmp_path, monkeypatch):
    monkeypatch.delitem(STUDIES, "broken")
    monkeypatch.setitem(STUDIES, "records", "Needs an extra")
    monkeypatch.setattr("channels.tr38901.is_installed", lambda: False)
    reproduce("all", out=tmp_path, jobs=1)
    assert pd.read_csv(tmp_path / "claims.csv")["verdict"].tolist() == ["holds", "inconclusive", "differs"]
    assert "Skipped: it needs the extra" in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_a_page_says_when_a_claim_is_a_median_and_has_too_few_runs(tmp_path):
    claim = Claim.of_median("Small errors", "under 1", pd.Series([0.1, 0.2, 9]), at_most=1)
    study = SimpleNamespace(conduct=lambda plan: Findings("Errors", [], [claim], []))
    with patch.dict(sys.modules, {"netsim.studies.squares": study}):
        reproduce("squares", out=tmp_path, jobs=1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("judged by the median", "too few runs", ">3.1<", "<td>inconclusive<"))


def test_one_bad_run_sets_the_mean_and_not_the_verdict():
    errors_m = pd.Series([*np.linspace(0.1, 0.3, 19), 40])
    claim = Claim.of_median("Small errors", "under 1", errors_m, at_most=1)
    assert (claim.verdict, claim.mean) == ("holds", pytest.approx(2.19))
    assert (claim.measured.low, claim.measured.high) == (errors_m[5], errors_m[14])
    assert Claim.of_median("Too few runs", "under 1", errors_m[:5], at_most=1).verdict == "inconclusive"


def test_runs_in_which_neither_side_has_an_outage_show_no_gain():
    ours, theirs = pd.Series([0.0] * 10 + [1] * 6), pd.Series([0.0] * 10 + [4] * 6)
    claim = Claim.of_median_ratio("Halved", "≤ 0.5", ours, theirs, at_most=0.5)
    assert (claim.measured.value, claim.mean, claim.verdict) == (1, 0.25, "inconclusive")


def test_a_misspelt_study_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'squares'"):
        reproduce("square", out=tmp_path)


def test_a_users_file_stops_the_study_before_it_starts(tmp_path):
    (tmp_path / "claims.csv").write_text("mine")
    with pytest.raises(InputError, match="not written by netsim"):
        reproduce("broken", out=tmp_path)
