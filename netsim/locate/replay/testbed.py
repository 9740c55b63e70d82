"""The cells that sweeps are replayed at: from a table of sites and a pattern file, or from a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from channels.antennas.antenna import Antenna
from channels.geometry import Array
from netsim.estimators.testbed.levels import Receiver
from netsim.estimators.testbed.patterns import tabulated
from netsim.estimators.testbed.sites import Placement
from netsim.nodes.measuring.quantities import level_model
from netsim.world.world import World
from scenarios.errors import InputError
from scenarios.load import load_scenario
from scenarios.readers.accounting import warn
from scenarios.readers.patterns.antenna_file import read_patterns
from scenarios.readers.patterns.grid import Patterns
from scenarios.readers.records import identity
from scenarios.readers.sites import read_sites, sites_origin
from scenarios.readers.table import as_options
from scenarios.schema.files import FileAntenna, Origin
from scenarios.schema.scenario import Scenario

_SETTABLE = ("positioning.", "orientation.", "beams.", "ue.height_m")
_OF_THE_UE = ("beams.heading_", "beams.training_ue_beams")
_HIGH_M = 2.0
_BLANK = {"gnb": [{"position_m": [0, 0, 0]}], "ue": [{"mobility": {"model": "static", "position_m": [0, 0]}}]}


@dataclass(frozen=True)
class Cell:
    """One array, and what is known of its errors."""

    antenna: Antenna
    receiver: Receiver | None = None
    """None until it has been learnt."""
    widening: float = 1.0
    lasting: float = 0.0
    """A tracked azimuth's whole variance is `widening` times what stage 1 gives, plus this."""


@dataclass(frozen=True)
class Testbed:
    names: pd.Index
    beam_names: pd.Index
    cells: Sequence[Cell]
    placement: Placement
    origin: Origin | None
    settings: Scenario
    """Its tables `positioning`, `orientation` and `beams` configure the algorithms."""
    patterns: Patterns | None = None
    world: World | None = None
    """If the sweeps are a simulated run's."""

    def with_cells(self, cells: Mapping[int, Cell]) -> "Testbed":
        return replace(self, cells=[cells.get(number, cell) for number, cell in enumerate(self.cells)])

    def raised(self, xy_m: Array, ue: Array) -> Array:
        """Places [N, 2] with the heights of the UEs' [N] antennas."""
        if self.world is None:
            return np.column_stack([xy_m, np.full(len(ue), self.settings.ue[0].height_m)])
        height_m = np.array([entry.height_m for entry in self.world.ues.entries])
        return np.column_stack([xy_m, height_m[ue] + self.world.scene.terrain.height_m(np.nan_to_num(xy_m))])

    def ranges(self, gnb: Array, ue: Array) -> Array:
        """Whether sites [N] place UEs [N] by themselves, from their elevation."""
        site_m, flat = self.placement.position_m[gnb], np.array([cell.antenna.flat for cell in self.cells])
        return ~flat[gnb] & (np.abs(site_m[:, 2] - self.raised(site_m[:, :2], ue)[:, 2]) > _HIGH_M)


def read_testbed(
    sites: str | Path,
    pattern: str | Path | None,
    overrides: Mapping[str, Any],
    columns: Mapping[str, str] | None = None,
) -> Testbed:
    """Of `columns`, the names that start with `sites.` and `pattern.` apply."""
    for key in overrides:
        if not key.startswith(_SETTABLE):
            raise InputError(f"--set {key}: a replay has only ue.height_m and the keys of {', '.join(_SETTABLE[:3])}")
        if key == "beams.period_ms":
            raise InputError(f"--set {key}: a replay takes its periods from --period-ms.")
        if key.startswith(_OF_THE_UE):
            warn(
                f"--set {key}", ["It changes no built-in policy's score, since a replay does not steer the UE's beam."]
            )
    if Path(sites).suffix == ".toml":
        if pattern:
            raise InputError(f"--pattern: the scenario {sites} has its own antennas. Leave the option out.")
        return _simulated(load_scenario(sites, overrides), sites)
    if not pattern:
        raise InputError("--pattern: give the file of the beams' patterns.")
    if not Path(pattern).is_file():
        raise InputError(f"--pattern: there is no file {pattern}.")
    patterns = read_patterns(
        FileAntenna(file=str(pattern), columns=_named(columns, "pattern")),
        setting=partial(as_options, prefix="pattern."),
    )
    if (beams := patterns.gain_dbi.shape[2]) < 2:
        raise InputError(f"{pattern}: it has one beam, and a direction needs several. Tell them apart in 'beam'.")
    naming, setting = _named(columns, "sites"), partial(as_options, prefix="sites.")
    rows = read_sites(sites, None, columns=naming, entry={"downtilt_deg": 0}, setting=setting)
    names = [row.get("name", str(number)) for number, row in enumerate(rows, 1)]
    nominal = np.radians([[row.get("bearing_deg", 0), row.get("downtilt_deg", 0)] for row in rows])
    return Testbed(
        _names(names, sites),
        _names(patterns.names or range(beams), pattern),
        [Cell(tabulated(patterns))] * len(rows),
        Placement(np.array([row["position_m"] for row in rows], float), nominal),
        sites_origin(sites, naming),
        load_scenario(Scenario.model_validate(_BLANK), overrides),
        patterns,
    )


def _named(columns: Mapping[str, str] | None, kind: str) -> dict[str, str] | None:
    own = {name: theirs for name, theirs in (columns or {}).items() if name.startswith(f"{kind}.")}
    return {name.partition(".")[2]: theirs for name, theirs in own.items()} or None


def _simulated(scenario: Scenario, path: str | Path) -> Testbed:
    if any(entry.mobility for entry in scenario.gnb):
        raise InputError(f"{path}: only gNBs that stand still can be replayed.")
    world = World.of(scenario)
    gnb, designs = np.arange(len(world.gnbs)), world.gnb_designs
    if (designs.blocks[0].beams != designs.beams).any():
        raise InputError(f"{path}: only gNBs whose SS blocks have their data beams can be replayed.")
    poses, receiver = world.navigation(gnb, 0.0 * gnb), Receiver(world.subcarrier_noise_dbm, level_model(world))
    antennas = [designs.designs[number] for number in designs.design]
    return Testbed(
        _names(world.gnbs.names, path),
        _names(range(designs.beams.max()), path),
        [Cell(antenna, receiver, lasting=receiver.squint(antenna)) for antenna in antennas],
        Placement(poses.position_m, world.nominal(gnb, poses)),
        scenario.origin,
        scenario,
        world=world,
    )


def _names(names: Sequence[Any], path: str | Path) -> pd.Index:
    """Spelt as the reader of sweeps spells them."""
    index = pd.Index(identity(pd.Series(list(map(str, names)), dtype="str")))
    if index.has_duplicates:
        raise InputError(f"{path}: {index[index.duplicated()][0]!r} is there twice, in two spellings.")
    return index
