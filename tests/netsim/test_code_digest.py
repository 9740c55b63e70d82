import pytest

from netsim.code_digest import code_digest

SCRIPT = """
import functools
import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

GAIN, TABLE, NAMES, VALUES = 2, np.arange(5000.0), {"a", "b"}, [40, 80]
FRAME = pd.DataFrame({"beam": np.arange(900) % 64})
MODEL = LinearRegression().fit([[0], [1]], [0, 11])
predict = LinearRegression().fit([[0], [1]], [0, 22]).predict

@functools.cache
def helper(n, scale=3):
    return helper(n - 1) if n else sum(GAIN * scale for _ in NAMES)

class Base:
    limit = 4
    @property
    def weight(self):
        return TABLE[0] + FRAME.beam[450] + MODEL.predict([[1]]) + predict([[1]])

def make(offset):
    class Policy(Base):
        def choose(self):
            return super().weight + helper(5) + offset
    return Policy

Policy = make(6)
"""


def digest(script):
    names = {"__name__": "__main__"}
    exec(script, names)
    return code_digest(names["Policy"])


@pytest.mark.parametrize(
    "edit",
    [
        ("= 2,", "= 7,"),
        ("np.arange(5000.0)", "np.arange(5000.0) + (np.arange(5000) == 2500)"),
        ('"b"', '"c"'),
        ("scale=3", "scale=7"),
        ("limit = 4", "limit = 7"),
        ("TABLE[0]", "TABLE[1]"),
        ("+ offset", "- offset"),
        ("make(6)", "make(7)"),
        ("% 64}", "% 64 * (np.arange(900) != 450)}"),
        ("[0, 11]", "[0, 12]"),
        ("[0, 22]", "[0, 23]"),
    ],
    ids=str,
)
def test_editing_anything_that_a_plugin_uses_changes_it(edit):
    assert digest(SCRIPT.replace(*edit)) != digest(SCRIPT)


def test_the_rest_of_the_script_does_not():
    assert digest("# Now with 160 ms too\n" + SCRIPT.replace("[40, 80]", "[40, 80, 160]")) == digest(SCRIPT)
