import os
import warnings

import pytest

from netsim.sweeps.execution import execute, map_in_order
from netsim.sweeps.work import WorkError
from scenarios.errors import InputError


def test_a_worker_that_dies_takes_only_its_own_item():
    outcomes = dict(execute(lambda n: os._exit(3) if n == 1 else n * n, range(5), jobs=2))
    assert [outcomes[n].value for n in range(5)] == [0, None, 4, 9, 16]
    assert "process died" in outcomes[1].error


def test_workers_have_one_blas_thread_and_their_warnings_arrive_once(monkeypatch):
    def work(n):
        warnings.warn("assumed something", RuntimeWarning, stacklevel=1)
        return n, os.environ["OPENBLAS_NUM_THREADS"]

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with pytest.warns(RuntimeWarning, match="assumed") as caught:
        assert map_in_order(work, range(4), jobs=2) == [(n, "1") for n in range(4)]
    assert len(caught) == 1


def test_map_names_the_item_that_failed():
    with pytest.raises(WorkError, match="0 failed: ZeroDivisionError"):
        map_in_order(lambda n: 1 / n, [2, 0])


@pytest.mark.parametrize(("jobs", "scheduler"), [(0, None), (2, "tcp://127.0.0.1:1"), (1, "nonsense://")])
def test_a_bad_place_to_run_is_bad_input(jobs, scheduler):
    with pytest.raises(InputError, match=r"--jobs|--scheduler"):
        map_in_order(abs, [1], jobs, scheduler)
