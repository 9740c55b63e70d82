"""`netsim replay`."""

from pathlib import Path
from typing import Annotated

import typer

from netsim.cli.options import Plugin
from scenarios.errors import InputError


def replay(
    sweeps: Annotated[
        Path, typer.Argument(metavar="SWEEPS", help="The log of sweeps: track, time_s, cell, beam, rsrp_dbm.")
    ],
    sites: Annotated[Path, typer.Option(metavar="FILE", help="A table of sites, or a simulated run's scenario.")],
    pattern: Annotated[Path | None, typer.Option(metavar="FILE", help="The beams' patterns, for a table.")] = None,
    train: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Geo-tagged sweeps to calibrate by. Repeat it for more.")
    ] = None,
    truth: Annotated[Path | None, typer.Option(metavar="FILE", help="Positions to score against.")] = None,
    period_ms: Annotated[
        str, typer.Option(metavar="MS,MS", help="How often the policies are shown a sweep.")
    ] = "100,400,800",
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=THEIRS", help="Your header for a column. Prefixes such as pattern. pick a file."),
    ] = None,
    plugin: Plugin = None,
    policy: Annotated[list[str] | None, typer.Option(metavar="NAME", help="One more beam policy to score.")] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of positioning, orientation or beams, or ue.height_m."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")] = Path("replayed"),
    no_report: Annotated[bool, typer.Option("--no-report", help="Write the tables alone.")] = False,
) -> None:
    """Play measured beam sweeps to the simulator's own estimators and policies."""
    from rich.console import Console

    from netsim.locate.replay import run
    from netsim.locate.replay.result import FILES, KIND
    from netsim.storage.folder import check_folder
    from scenarios.overrides import parse_assignment
    from scenarios.readers.table import parse_mapping

    try:
        periods_ms = [float(part) for part in period_ms.split(",")]
    except ValueError:
        raise InputError(f"--period-ms should be numbers with commas, like 100,400,800, not '{period_ms}'.") from None
    check_folder(out, KIND, FILES)
    with Console(stderr=True).status("Replaying"):
        result = run.replay(
            sweeps,
            sites,
            pattern,
            train=train or (),
            truth=truth,
            period_ms=periods_ms,
            columns=parse_mapping(column or []),
            plugin=plugin or (),
            policies=policy or (),
            overrides=dict(map(parse_assignment, assignments or ())),
        )
        result.save(out, report=not no_report)
    for line in (*result.summary(), f"Wrote {out / ('directions.csv' if no_report else 'report.html')}"):
        typer.echo(line)
