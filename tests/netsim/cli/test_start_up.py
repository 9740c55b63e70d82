import gc
import subprocess
import sys

import numba
import pytest

from netsim.cli import start_up

SCRIPT = """
import sys
import numpy as np
from numba import njit
from netsim.cli.start_up import load_kernels_directly
from netsim.engine import simulate
from netsim.mobility.track import _interpolate

load_kernels_directly()
track = np.array([0, 2]), np.array([0.0, 10]), np.array([[0.0, 0, 0, 0], [20, 0, 0, 0]])
moment = np.zeros(1, np.int64), np.array([4.0])
print(_interpolate(*track, *moment)[0][0, 0])
print(sorted({"numba.np.arraymath", "scipy.linalg", "scipy.sparse", "pandas"} & set(sys.modules)))
if sys.argv[1:]:
    print(njit(lambda track, moment: np.median(_interpolate(*track, *moment)[0][:, 0]))(track, moment))
"""


@pytest.mark.skipif(numba.version_info.short > start_up._NEWEST_KNOWN_NUMBA, reason="this numba loads in its own way")
def test_a_kernel_loads_without_the_compiler_and_new_code_can_still_call_it():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True, capture_output=True)  # compiles it if need be
    done = subprocess.run([sys.executable, "-c", SCRIPT, "compile"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("8.0\n[]\n8.0\n", "")


def test_garbage_is_collected_again_after_an_import_has_failed():
    with pytest.raises(ImportError), start_up.loading_libraries():
        raise ImportError
    assert (gc.isenabled(), gc.get_freeze_count()) == (True, 0)
