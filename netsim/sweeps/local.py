"""Work on this machine's cores."""

import os
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from typing import Any

import loky

from netsim.sweeps.work import Outcome, attempt

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_function: Callable[[Any], Any]
"""In a worker, what it was started to do."""


def on_cores(
    function: Callable[[Any], Any], items: Sequence[Any], jobs: int
) -> Generator[tuple[int, Outcome], None, None]:
    """Each item's index and outcome, as they end.

    Every worker is a pool of its own, so one that dies takes only its own item with it.
    """
    waiting = iter(enumerate(items))
    running: dict[Future[Outcome], tuple[int, Any]] = {}
    with ExitStack() as pools:

        def start_next(pool: Any = None) -> None:
            if (entry := next(waiting, None)) is None:
                return
            if pool is None:
                pool = loky.ProcessPoolExecutor(
                    1, initializer=_begin, initargs=(function, os.getpid()), env=_ONE_THREAD
                )
                pools.callback(pool.shutdown, kill_workers=True)
            running[pool.submit(_work_on, entry[1])] = entry[0], pool

        for _ in range(min(jobs, len(items))):
            start_next()
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                try:
                    outcome = future.result()
                except loky.BrokenProcessPool as error:
                    died = "Its process died: it crashed, ran out of memory or was killed."
                    outcome, pool = Outcome(error=died, traceback=str(error.__cause__ or error)), None
                start_next(pool)
                yield index, outcome


def _begin(function: Callable[[Any], Any], parent: int) -> None:
    global _function
    _function = function
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A sweep that is killed cannot stop its workers, so they watch for it."""
    while os.name == "nt" or os.getppid() == parent:  # a Windows launcher stands between the two
        time.sleep(0.5)
    os._exit(1)


def _work_on(item: Any) -> Outcome:
    return attempt(_function, item)
