"""Work on a Dask cluster. Code and data reach the scheduler as bytes, so only the workers need netsim."""

import operator
import pickle
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from itertools import islice
from typing import Any

import cloudpickle

from netsim.sweeps.work import Outcome, WorkError, attempt
from scenarios.errors import InputError

_CONNECT_S = 10
_MOST_SUBMITTED = 5000


def on_cluster(
    function: Callable[[Any], Any], items: Sequence[Any], address: str
) -> Generator[tuple[int, Outcome], None, None]:
    """Each item's index and outcome, as they end. Dask gives a dead worker's items to another."""
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot use {address}: {error}. Give the address that `dask scheduler` prints, "
            "such as tcp://127.0.0.1:8786."
        ) from error
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            warnings.warn(f"The scheduler at {address} has no workers yet. Waiting for one.", stacklevel=2)
        # A task rather than scattered data, so that it outlives the workers that hold it.
        work = client.submit(pickle.loads, pickle.dumps(partial(_work_on, cloudpickle.dumps(function))), pure=False)
        name = f"netsim-{uuid.uuid4().hex}"
        waiting = (
            client.submit(operator.call, work, cloudpickle.dumps(item), key=(name, index), priority=-index)
            for index, item in enumerate(items)
        )
        ending = distributed.as_completed(islice(waiting, _MOST_SUBMITTED), loop=client.loop)
        for future in ending:
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = Outcome(error="Every worker that tried it died: it crashes, or runs out of memory.")
            except (CancelledError, OSError) as error:
                raise WorkError(f"Lost the scheduler at {address}. Run the command again to resume.") from error
            except ImportError as error:
                raise WorkError(f"A worker cannot import netsim ({error}). Install it on each one.") from error
            yield future.key[1], outcome
            future.release()
            ending.update(islice(waiting, 1))


def _work_on(function: bytes, item: bytes) -> Outcome:
    return attempt(lambda packed: pickle.loads(function)(pickle.loads(packed)), item)
