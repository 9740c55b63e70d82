import signal
import sys
import warnings
from types import SimpleNamespace

import pytest

import netsim
from netsim import plugins
from netsim.cli.main import main

EXACT_ARRAY = {"rows": 8, "columns": 8, "phase_error_deg": 0, "gain_error_db": 0}


@pytest.fixture(scope="session")
def yard():
    """Makes two seconds of `port-abstract`, without a warm-up. Keywords set whole tables or top-level keys."""

    def make(changes=None, **tables):
        return netsim.load_scenario(
            "port-abstract", {"duration_s": 2, "metrics.warmup_s": 0} | tables | (changes or {})
        )

    return make


@pytest.fixture(scope="session")
def one_link(yard):
    """Makes a yard with one faultless 8×8 array at (0, 0, 50) that faces east, and a UE parked near its boresight."""

    def make(changes=None, **tables):
        gnb = [{"name": "mast", "position_m": [0, 0, 50], "antenna": EXACT_ARRAY}]
        ue = [{"mobility": {"model": "static", "position_m": [100, 0]}}]
        return yard(changes, **{"gnb": gnb, "ue": ue} | tables)

    return make


@pytest.fixture
def registry(monkeypatch):
    """What a test registers is forgotten afterwards."""
    monkeypatch.setattr(plugins, "_registered", {})


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, registry):
    """Runs the `netsim` command in this process, in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["netsim", *line.split(), *map(str, more)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run
