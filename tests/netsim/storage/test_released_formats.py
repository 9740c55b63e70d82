"""The folders beside this file were written in a released format. Never edit them; add one for a new format."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import netsim
from analysis.metrics import METRICS, metric_range
from netsim.storage.result import rebuild_report

FORMATS = sorted(Path(__file__).parent.glob("format-*"))
pytestmark = pytest.mark.parametrize("stored", FORMATS, ids=lambda folder: folder.name)


def test_a_stored_run_opens_whole_and_can_be_drawn(stored, tmp_path):
    result, summary = netsim.load_result(stored / "run"), json.loads((stored / "run" / "summary.json").read_text())
    assert summary["metrics"].items() <= result.metrics.items()
    for file in summary["tables"]:
        assert result.tables[Path(file).stem].shape == pd.read_csv(stored / "run" / file).shape
    assert "Spectral efficiency" in rebuild_report(shutil.copytree(stored / "run", tmp_path / "run")).read_text("utf-8")


def test_its_scenario_still_runs_and_gives_every_column_and_metric(stored):
    old, new = netsim.load_result(stored / "run"), netsim.run(stored / "run" / "scenario.toml", trace=True)
    assert {name for name, value in old.metrics.items() if value is not None} <= {
        name for name, value in new.metrics.items() if value is not None
    }
    for name, table in old.tables.items():
        assert set(table) <= set(new.tables[name])


def test_a_stored_sweep_opens_whole(stored):
    summary = netsim.open_sweep(stored / "sweep").summary
    written = pd.read_csv(stored / "sweep" / "summary.csv", dtype={"beams.heading_sensor": str})
    for name in METRICS.keys() & set(written):  # format 1 let an interval run beyond its metric's range
        written[[f"{name}_low", f"{name}_high"]] = written[[f"{name}_low", f"{name}_high"]].clip(*metric_range(name))
    assert (summary["outage_share_high"] > written.pop("outage_share_high")).all()  # it made no allowance for bursts
    pd.testing.assert_frame_equal(summary[list(written)], written, check_dtype=False)
