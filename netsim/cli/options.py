"""Arguments that several commands share."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from scenarios.schema.scenario import Scenario

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A built-in name or a TOML file.")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as ssb.period_ms=80.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed; the scenario's own, or 1, if not given.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write; a folder under results/ if not given.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write the tables only.")]
Trace = Annotated[bool, typer.Option("--trace", help="Also write every event.")]
Plugin = Annotated[
    list[Path] | None, typer.Option(metavar="FILE.py", help="Run this file first, to register your own algorithms.")
]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Local processes; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to send the runs to.")]


@dataclass(frozen=True)
class Simulation:
    """What every command that simulates a scenario is told: which one, with what changes, and where to write."""

    scenario: ScenarioName
    assignments: Set = None
    seed: Seed = None
    out: Out = None
    no_report: NoReport = False
    trace: Trace = False
    plugin: Plugin = None

    def load(self, varied: Iterable[Any] = ()) -> "Scenario":
        return prepare(self.scenario, self.assignments, self.seed, self.plugin, varied)

    def folder(self, suffix: str = "") -> Path:
        return self.out or Path("results", Path(self.scenario).stem + suffix)


def cores(jobs: int | None, scheduler: str | None) -> int:
    """How many local processes to use. A container's or a batch job's limit counts as its number of cores."""
    if jobs is not None:
        return jobs
    import loky

    return 1 if scheduler else loky.cpu_count()


def simulates(command: Callable[..., None]) -> Callable[..., None]:
    """Show a command's first argument, a `Simulation`, as that class's fields, around the command's own options."""
    scenario, *shared = inspect.signature(Simulation).parameters.values()
    _, *own = inspect.signature(command).parameters.values()
    parameters = [scenario, *own, *shared]

    @wraps(command)
    def gather(**given: Any) -> None:
        command(Simulation(**{field.name: given.pop(field.name) for field in (scenario, *shared)}), **given)

    gather.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gather.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gather


def prepare(
    scenario: str,
    assignments: list[str] | None = None,
    seed: int | None = None,
    plugins: list[Path] | None = None,
    varied: Iterable[Any] = (),
) -> "Scenario":
    """Load the plugins, and then the scenario with the command line's changes. `varied` are a sweep's values."""
    from netsim.plugins import foreign_names, load_plugin
    from scenarios.load import load_scenario
    from scenarios.overrides import parse_assignment

    registered = {path: [name for _, name in load_plugin(path)] for path in plugins or ()}
    overrides: dict[str, Any] = {}
    for key, value in map(parse_assignment, assignments or ()):
        overrides.pop(key, None)  # a repeated key takes its turn where it was last given
        overrides[key] = value
    loaded = load_scenario(scenario, overrides if seed is None else overrides | {"seed": seed})
    named = repr([foreign_names(loaded), *varied])
    for path, names in registered.items():
        if names and not any(repr(name) in named for name in names):
            typer.echo(f"Warning: --plugin {path}: no key names {' or '.join(names)}, so it is not used.", err=True)
    return loaded
