"""The same work in this process, on local cores or on a cluster."""

import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from typing import Any, TypeVar

from netsim.sweeps.work import Outcome, Progress, WorkError, attempt
from scenarios.errors import InputError

T = TypeVar("T")
R = TypeVar("R")
Raised = Iterable[tuple[type[Warning], str]]


def check_execution(jobs: int, scheduler: str | None) -> None:
    """Refuse a choice of where to run that makes no sense."""
    if jobs < 1:
        raise InputError(f"--jobs: should be 1 or more, not {jobs}.")
    if jobs > 1 and scheduler is not None:
        raise InputError("Give --jobs or --scheduler, not both: a cluster has its own number of workers.")


def execute(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    jobs: int = 1,
    scheduler: str | None = None,
    earlier: Iterable[tuple[str, Raised]] = (),
    names: Sequence[str] = (),
) -> Generator[tuple[int, Outcome], None, None]:
    """Each item's index and outcome, as they end. Each distinct warning is given again here, once.

    `function` goes to each worker once, so bind whatever is large to it rather than to the items.
    With `names` for the items, a warning says which gave it first. `earlier` are the names and warnings of work
    that was done before, which are given first.
    """
    check_execution(jobs, scheduler)
    if scheduler is not None and items:
        from netsim.sweeps.cluster import on_cluster

        outcomes = on_cluster(function, items, scheduler)
    elif jobs > 1:
        from netsim.sweeps.local import on_cores

        outcomes = on_cores(function, items, jobs)
    else:
        outcomes = ((index, attempt(function, item)) for index, item in enumerate(items))
    given: set[str] = set()
    with closing(outcomes):
        for name, raised in earlier:
            _warn_once(raised, name, given)
        for index, outcome in outcomes:
            _warn_once(outcome.warnings, names[index] if names else "", given)
            yield index, outcome


def _warn_once(raised: Raised, name: str, given: set[str]) -> None:
    for category, message in raised:
        if message not in given:
            given.add(message)
            warnings.warn(f"{message} (First seen with {name}.)" if name else message, category, stacklevel=3)


def map_in_order(
    function: Callable[[T], R],
    items: Iterable[T],
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[R]:
    """`function` of each item. The first failure stops the rest."""
    work = list(items)
    values = {}
    with closing(execute(function, work, jobs, scheduler)) as outcomes:
        for index, outcome in outcomes:
            if outcome.bad_input:
                raise InputError(outcome.error)
            if outcome.error:
                raise WorkError(f"{work[index]!r:.200} failed: {outcome.error}\n{outcome.traceback}")
            values[index] = outcome.value
            if progress:
                progress(len(values), len(work))
    return [values[index] for index in range(len(work))]
