"""`netsim run` and `netsim report`."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from netsim.cli.options import Simulation, simulates
from netsim.cli.start_up import load_kernels_directly, loading_libraries
from netsim.cli.terminal import announce_compiling, progress, show_table
from scenarios.errors import InputError


@simulates
def run(asked: Simulation) -> None:
    """Simulate a scenario once, and write its tables and report."""
    with loading_libraries():
        loaded, folder = asked.load(), asked.folder()
        from analysis.metrics import metric_label
        from netsim.engine import simulate
        from netsim.storage.result import check_run_folder

    check_run_folder(folder, loaded, report=not asked.no_report, trace=asked.trace)
    load_kernels_directly()
    announce_compiling()
    with progress() as advance:
        result = simulate.run(loaded, trace=asked.trace, progress=advance)
        advance("Writing", 0)
        if not asked.no_report:
            with loading_libraries():
                import_module("analysis.run.report")
                import_module("matplotlib.backends.backend_pdf")
        result.save(folder, report=not asked.no_report)
    shown = {metric_label(name): value for name, value in result.metrics.items() if value is not None}
    show_table(["Metric", "Value", "Unit"], [(label, value, unit) for (label, unit), value in shown.items()])
    typer.echo(f"\nResults: {folder}" if asked.no_report else f"\nReport: {(folder / 'report.html').resolve()}")


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a sweep.")]) -> None:
    """Draw the report of a saved run or sweep."""
    from netsim.storage import result
    from netsim.storage.folder import folder_kind

    if folder_kind(folder) == "map":
        raise InputError(f"{folder}: this is a map. To draw its page, repeat `netsim map` without --no-report.")
    if folder_kind(folder) == "sweep":
        from netsim.sweeps.sweep import rebuild_report

        page = rebuild_report(folder)
    else:
        page = result.rebuild_report(folder)
    typer.echo(f"Report: {page.resolve()}")
