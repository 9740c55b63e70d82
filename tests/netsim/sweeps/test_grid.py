import numpy as np
import pytest

from netsim.sweeps.grid import grid_points, make_axes, parse_vary
from scenarios.errors import InputError


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("40, 80.5,all", [40, 80.5, "all"]),
        ("[4, 4],[[0, 0], [9, 9]]", [[4, 4], [[0, 0], [9, 9]]]),
        ('{kind = "ring", beams = 8},{kind="isotropic"}', [{"kind": "ring", "beams": 8}, {"kind": "isotropic"}]),
        ("""'a,].csv',"b\\",c",it's,Jo's""", ["a,].csv", 'b",c', "it's", "Jo's"]),
    ],
)
def test_only_top_level_commas_part_values(values, expected):
    assert parse_vary([f"a,b={values}"]) == {"a,b": expected}


@pytest.mark.parametrize("option", ["a", "a=", "=1", "a=1,,2", "a=1,", "a=[1,2"])
def test_a_malformed_option_is_refused(option):
    with pytest.raises(InputError, match="KEY=V1,V2"):
        parse_vary([option])


def test_keys_move_together_or_in_pairs():
    points = grid_points(make_axes({"a,b": np.array([1, 2]), ("c", "d"): [("x", [8, 8]), (3, [4, 4])]}, 1))
    assert len(points) == 4
    assert points[1].overrides == {"a": 1, "b": 1, "c": 3, "d": [4, 4]}
    assert points[1].cells == {"a": 1, "b": 1, "c": "3", "d": "[4, 4]"}


@pytest.mark.parametrize(
    ("vary", "runs", "message"),
    [
        ({"a": [1, 1.0]}, 1, "value 1.0 twice"),
        ({"a": [1], "b,a": [2]}, 1, "a: is given twice"),
        ({"a": []}, 1, "no values"),
        ({"a": "ssb"}, 1, "list of values"),
        ({("a", "b"): [1]}, 1, "2 values"),
        ({"run": [1]}, 1, "--runs"),
        ({"a": [1]}, 0, "--runs"),
        (dict.fromkeys("abcdefgh", range(100)), 1, "10,000 points"),
        ({}, 10**9, "200,000 runs"),
    ],
)
def test_a_bad_grid_is_refused(vary, runs, message):
    with pytest.raises(InputError, match=message):
        make_axes(vary, runs)
