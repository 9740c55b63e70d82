import subprocess
import sys

import numpy as np
import pytest

from channels.cache import cache_files, cached
from channels.errors import AssumptionWarning

DIGEST = "ab" * 32
VALUES = np.arange(9000.0)
RIVAL = """
import pathlib, sys, time
import numpy as np
from channels.cache import cached

def compute():
    pathlib.Path(f"{sys.argv[1]}.computed").touch()
    while len(list(pathlib.Path().glob("*.asking"))) < 2:
        time.sleep(0.01)
    time.sleep(0.1)
    return {"values": np.arange(9000.0)}

pathlib.Path(f"{sys.argv[1]}.asking").touch()
assert np.array_equal(cached("ab" * 32, ["values"], compute)["values"], np.arange(9000.0))
"""


@pytest.fixture(autouse=True)
def entry(tmp_path, monkeypatch):
    monkeypatch.setenv("NETSIM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / f"paths-{DIGEST}.npz"


def fetch():
    """Checks the values, and says whether they had to be computed."""
    calls = []
    arrays = cached(DIGEST, ["values"], lambda: calls.append(1) or {"values": VALUES})
    assert np.array_equal(arrays["values"], VALUES)
    assert arrays["values"].dtype == VALUES.dtype
    return len(calls)


def test_an_entry_is_computed_once():
    assert [fetch(), fetch()] == [1, 0]


def test_two_processes_at_once_compute_once_and_leave_a_sound_entry(tmp_path):
    rivals = [subprocess.Popen([sys.executable, "-c", RIVAL, name], cwd=tmp_path) for name in "ab"]
    try:
        assert [rival.wait(120) for rival in rivals] == [0, 0]
    finally:
        for rival in rivals:
            rival.kill()
    assert len(list(tmp_path.glob("*.computed"))) == 1
    assert fetch() == 0


@pytest.mark.parametrize("kept", [0, 3, 100, 40_000, -1])
def test_a_truncated_entry_is_computed_again_and_mended(entry, kept):
    fetch()
    entry.write_bytes(entry.read_bytes()[:kept])
    assert [fetch(), fetch()] == [1, 0]


def test_no_flipped_bit_in_the_headers_or_the_data_gives_wrong_values(entry):
    fetch()
    sound, again = entry.read_bytes(), 0
    for place in [*range(130), 30_000, *range(-90, 0)]:
        for bit in (1, 8):
            damaged = bytearray(sound)
            damaged[place] ^= bit
            entry.write_bytes(damaged)
            again += fetch()
    assert again > 150


def test_an_unusable_folder_warns_and_carries_on(entry):
    entry.parent.write_text("a file is in the way")
    with pytest.warns(AssumptionWarning, match="NETSIM_CACHE"):
        assert fetch() == 1


def test_the_tracers_own_fault_is_not_blamed_on_the_cache(recwarn):
    def compute():
        raise FileNotFoundError("libLLVM")

    with pytest.raises(FileNotFoundError, match="libLLVM"):
        cached(DIGEST, ["values"], compute)
    assert not recwarn


def test_other_files_in_the_folder_are_not_the_caches(entry):
    fetch()
    (entry.parent / "paths-of-mine.npz").touch()
    assert {path.stem for path in cache_files()} == {entry.stem}
