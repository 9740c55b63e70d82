"""`netsim sweep`."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netsim.cli.options import Jobs, Scheduler, Simulation, cores, simulates
from netsim.cli.terminal import progress, show_table
from scenarios.errors import InputError, suggest

if TYPE_CHECKING:
    from netsim.sweeps.result import SweepResult

_HEADLINE = ("spectral_efficiency", "outage_share", "position_rmse_m")
_UAV_HEADLINE = ("spectral_efficiency", "position_rmse_m", "tracking_rmse_m", "messages")
_MOST_ROWS = 40
_MOST_FAILURES = 10


@simulates
def sweep(
    asked: Simulation,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2,...", help="A key and its values. a,b=1,2 moves two keys together."),
    ] = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Replications at each point.")] = 5,
    best: Annotated[
        str | None, typer.Option(metavar="METRIC", help="Name the best by this, and not by spectral efficiency.")
    ] = None,
    x: Annotated[str | None, typer.Option("--x", metavar="KEY", help="Draw along this key, and name its best.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate a grid of values several times each. Run it again to resume or extend it."""
    from netsim.sweeps.grid import parse_vary

    grid = parse_vary(vary or ())
    loaded, folder = asked.load(grid.values()), asked.folder("-sweep")
    from netsim.storage.folder import check_folder
    from netsim.sweeps import sweep as sweeps
    from netsim.sweeps.result import KIND, file_names
    from netsim.sweeps.store import RUNS

    _check_view(grid, x, None if asked.plugin else best)
    check_folder(folder, KIND, file_names(report=not asked.no_report, trace=asked.trace))
    with progress() as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", sweeps.FailedRunsWarning)
        try:
            result = sweeps.sweep(
                loaded,
                grid,
                runs,
                jobs=cores(jobs, scheduler),
                scheduler=scheduler,
                store=folder / RUNS,
                trace=asked.trace,
                progress=lambda done, total: advance(f"Simulating {total} distinct runs", done / total),
            )
        except KeyboardInterrupt:
            typer.echo(f"Finished runs are kept in {folder}. The same command resumes.", err=True)
            raise
        advance("Writing", 0)
        result = replace(result, x=x, best=best)
        result.save(folder, report=not asked.no_report)
    _show_means(result)
    typer.echo(f"Results: {folder}" if asked.no_report else f"Report: {(folder / 'report.html').resolve()}")
    if len(result.failures):
        _show_failures(result, folder)
        raise typer.Exit(1)


def _check_view(grid: dict[str, list], x: str | None, best: str | None) -> None:
    from analysis.metrics import METRICS

    keys = [key.strip() for together in grid for key in together.split(",")]
    if x is not None and x not in keys:
        raise InputError(f"--x {x}: should be a key that --vary names. {suggest(x, keys)}")
    if best is not None and best not in METRICS:
        raise InputError(f"--best {best}: there is no such metric. {suggest(best, list(METRICS))}")


def _show_means(result: "SweepResult") -> None:
    from analysis.sweep.findings import cautions
    from analysis.sweep.report import best_tables
    from analysis.sweep.tables import how_to_read, readable

    summary = result.summary
    if len(summary):
        headline: tuple[str, ...] = _UAV_HEADLINE if summary["messages"].notna().any() else _HEADLINE
        if "deadline_miss_share" in summary and summary["deadline_miss_share"].notna().any():
            headline = (*headline, "deadline_miss_share", "longest_gap_ms")
        if any(key.startswith("beams.") for key in result.keys):
            headline = (*headline, "beam_loss_db", "overhead_share")
        if any(key.startswith("orientation.") for key in result.keys):
            headline = (*headline, "misalignment_rmse_deg")
        wanted = dict.fromkeys([*headline, result.best or ""])
        metrics = [name for name in wanted if name in summary and summary[name].notna().any()]
        table = readable(summary.head(_MOST_ROWS), metrics)
        show_table(list(table), table.itertuples(index=False))
        more = f" summary.csv has all {len(summary)} points." if len(summary) > _MOST_ROWS else ""
        typer.echo(f"\n{how_to_read(summary, metrics)}{more}\n")
        for heading, best in best_tables(result.results, result.axes, result.x, result.best).items():
            typer.echo(f"{heading}:")
            show_table(list(best), best.head(_MOST_ROWS).itertuples(index=False))
            typer.echo()
        if result.best and result.best not in metrics:
            typer.echo(f"Warning: --best {result.best}: no run of this scenario has that metric.", err=True)
        for caution in cautions(result.results, result.axes):
            typer.echo(f"Warning: {caution}", err=True)
    typer.echo(f"Runs: {len(result.results) - result.reused} new, {result.reused} already stored.")
    if result.unused:
        typer.echo(f"Left out: {result.unused} stored runs of other values, scenarios, files or versions.")


def _show_failures(result: "SweepResult", folder: Path) -> None:
    from netsim.sweeps.grid import describe

    for row in result.failures.head(_MOST_FAILURES).to_dict("records"):
        point = describe({key: row[key] for key in (*result.keys, "run")})
        typer.echo(f"Failed: {point}: {row['error']}", err=True)
    typer.echo(
        f"Error: {len(result.failures)} of {len(result.failures) + len(result.results)} runs failed; see "
        f"{folder / 'failures.csv'}. The same command tries them again.",
        err=True,
    )
