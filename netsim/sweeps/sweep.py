"""A grid of scenarios, each run several times."""

import json
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from channels.errors import AccuracyWarning, AssumptionWarning, ChannelError
from netsim import plugins
from netsim.code_digest import code_digest
from netsim.engine.bars import progress_bar
from netsim.engine.checks import check
from netsim.storage.folder import writing
from netsim.sweeps.execution import check_execution, execute
from netsim.sweeps.grid import Point, Vary, describe, grid_points, make_axes
from netsim.sweeps.identity import digest, software, without_unread_keys
from netsim.sweeps.job import Job, Keep, Runner
from netsim.sweeps.packed_files import PackedFiles
from netsim.sweeps.result import KIND, SweepResult, open_sweep
from netsim.sweeps.store import Record, prepare_store, read_run, write_run
from netsim.sweeps.work import Outcome, Progress
from netsim.world.world import with_aims
from scenarios.errors import InputError
from scenarios.load import load_scenario, to_toml
from scenarios.readers.text import InputWarning
from scenarios.schema.scenario import Scenario

_KEPT_WARNINGS = {kind.__name__: kind for kind in (AccuracyWarning, AssumptionWarning, InputWarning, UserWarning)}
"""The warnings that a stored run gives again, since they qualify its results."""


class FailedRunsWarning(UserWarning):
    """Some of a sweep's runs failed, and are missing from its means."""


@dataclass(frozen=True)
class _Row:
    """A row of `results`. Rows whose scenarios come out the same have one identity, and run once."""

    cells: dict[str, Any]
    identity: str
    job: Job


def sweep(
    scenario: str | Path | Scenario,
    vary: Vary | None = None,
    runs: int = 5,
    *,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    store: str | Path | None = None,
    keep: Keep | None = None,
    trace: bool = False,
    progress: Progress | bool | None = None,
) -> SweepResult:
    """Run a scenario at every combination of the values in `vary`, `runs` times each.

    Run number n has the same tracks and errors at every point, so comparisons are paired. The work goes to
    `jobs` local processes or to a Dask `scheduler`. With a `store` folder each run is kept as it ends, and
    calling again does only what is missing. `keep` makes a DataFrame from each run's `Result`, and those
    end up in `kept`; `trace` collects every run's `events`. Bad input raises `InputError` before the first
    run. A run that fails is listed in `failures`, with a warning, and the rest carry on.

    `scenario` and `seed` are as for `run`. `progress` is called with the number of runs done, and their total.

    >>> sweep("port", {"ssb.period_ms": [80, 160, 320]}, runs=6, jobs=2).summary
    """
    check_execution(jobs, scheduler)
    axes = make_axes(vary or {}, runs)
    base = load_scenario(scenario, {} if seed is None else {"seed": seed})
    runner = Runner(PackedFiles(), software(), keep, trace)
    code = [runner.software, trace, keep and code_digest(keep)]
    rows = [row for point in grid_points(axes) for row in _rows(base, point, runs, runner.packed_files, code)]
    folder = None if store is None else Path(store)
    stored = set() if folder is None else prepare_store(folder)
    wanted = {row.identity for row in rows}
    records = {name: record for name in wanted & stored if folder and (record := read_run(folder, name))}
    reused = sum(row.identity in records for row in rows)
    with progress_bar() as bar:
        advance = (lambda done, total: bar(f"{total} runs", done / total)) if progress is True else progress or None
        failed = _run_missing(rows, records, runner, jobs, scheduler, folder, advance)

    keys = [key for axis in axes for key in axis.keys]
    done = [(row.cells, records[row.identity]) for row in rows if row.identity in records]
    failures = [
        row.cells | {"error": outcome.error, "traceback": outcome.traceback}
        for row in rows
        if (outcome := failed.get(row.identity))
    ]
    if failures:
        message = f"{len(failures)} of {len(rows)} runs failed; see `failures`. First: {failures[0]['error']}"
        warnings.warn(message, FailedRunsWarning, stacklevel=2)
    return SweepResult(
        scenario_toml=to_toml(_showing_aims(base)),
        axes=tuple(axis.keys for axis in axes),
        results=_results(done, keys),
        failures=pd.DataFrame(failures, columns=[*keys, "run", "error", "traceback"]),
        kept=_stacked(done, "kept"),
        events=_stacked(done, "events"),
        versions=runner.software,
        reused=reused,
        unused=len(stored - wanted),
    )


def rebuild_report(folder: Path) -> Path:
    """Draw a saved sweep's report again from its tables."""
    result = open_sweep(folder)
    with writing(folder, KIND, keep_others=True) as scratch:
        result.write_report(scratch)
    return folder / "report.html"


def _showing_aims(base: Scenario) -> Scenario:
    """With the values that automatic aims choose. They stay automatic, since each point of the grid aims anew."""
    try:
        chosen = with_aims(base).gnb
    except (InputError, ChannelError):  # only the points have to be sound
        return base
    gnbs = tuple(new.model_copy(update={"aim": old.aim}) for old, new in zip(base.gnb, chosen, strict=True))
    return base.model_copy(update={"gnb": gnbs})


def _rows(base: Scenario, point: Point, runs: int, packed_files: PackedFiles, code: Any) -> list[_Row]:
    try:
        scenario = load_scenario(base, point.overrides)
        check(scenario)
    except (InputError, ChannelError) as error:
        raise InputError(f"With {describe(point.cells)}: {error}" if point.cells else str(error)) from error
    document = packed_files.pack(scenario.model_dump(mode="json", exclude_none=True, exclude={"run"}))
    text, used = json.dumps(document), plugins.used_by(scenario)
    shared = digest(without_unread_keys(document, scenario), plugins.fingerprint(scenario), code)
    return [
        _Row(point.cells | {"run": run}, digest(shared, run), Job(text, used, run))
        for run in range(base.run, base.run + runs)
    ]


def _run_missing(
    rows: Sequence[_Row],
    records: dict[str, Record],
    runner: Runner,
    jobs: int,
    scheduler: str | None,
    store: Path | None,
    progress: Progress | None,
) -> dict[str, Outcome]:
    """Add to `records` the runs that it lacks, and return those that failed.

    Neighbouring jobs are different replications, so workers trace different tracks and none waits.
    """
    missing = list({row.identity: row for row in rows if row.identity not in records}.values())
    total, failed = len(records) + len(missing), {}
    if progress:
        progress(len(records), total)
    earlier = [
        (describe(row.cells), [(_KEPT_WARNINGS[kind], message)])
        for row in rows
        for kind, message in records.get(row.identity, {}).get("warnings", ())
    ]
    names = [describe(row.cells) for row in missing]
    with closing(execute(runner, [row.job for row in missing], jobs, scheduler, earlier, names)) as outcomes:
        for index, outcome in outcomes:
            row = missing[index]
            if outcome.error:
                failed[row.identity] = outcome
            else:
                records[row.identity] = outcome.value
                if store:
                    raised = [
                        (kind.__name__, text) for kind, text in outcome.warnings if kind.__name__ in _KEPT_WARNINGS
                    ]
                    write_run(store, row.identity, {"point": row.cells, "warnings": raised} | outcome.value)
            if progress:
                progress(len(records) + len(failed), total)
    return failed


def _results(done: Sequence[tuple[dict[str, Any], Record]], keys: Sequence[str]) -> pd.DataFrame:
    metrics = pd.DataFrame([record["metrics"] for _, record in done], dtype=float)
    return pd.DataFrame([cells for cells, _ in done], columns=[*keys, "run"]).join(metrics)


def _stacked(done: Sequence[tuple[dict[str, Any], Record]], name: str) -> pd.DataFrame | None:
    """The runs' own tables as one, each row behind its run's keys."""
    tables = []
    for cells, record in done:
        if record[name] is not None:
            table = pd.DataFrame(record[name])
            table = table.rename(columns={key: f"{key}_{name}" for key in cells})
            tables.append(pd.DataFrame(cells, index=table.index).join(table))
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True) if tables else None
