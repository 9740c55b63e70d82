"""From a scenario to the map of its site."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from channels.errors import AssumptionWarning, ChannelError
from channels.interrupts import plain_interrupts
from netsim.engine.bars import progress_bar
from netsim.engine.cautions import site_cautions
from netsim.engine.checks import check, check_radios
from netsim.engine.simulate import Progress
from netsim.nr.mcs import nr_efficiency
from netsim.planning.choice import Targets
from netsim.planning.choice import choose as choose_gnbs
from netsim.planning.coverage import Coverage, cover
from netsim.planning.gaps import find_gaps
from netsim.planning.grid import Grid
from netsim.planning.result import SiteMap
from netsim.world.user_files import scenario_origin
from netsim.world.world import World
from scenarios.errors import InputError
from scenarios.load import load_scenario
from scenarios.schema.scenario import Scenario

_FURTHER = 3


@plain_interrupts()
def site_map(
    scenario: Scenario | str | Path,
    step_m: float = 2.0,
    area: Sequence[float] | None = None,
    choose: int | None = None,
    *,
    snr_db: float = 10.0,
    accuracy_m: float = 0.5,
    progress: Progress | bool = False,
) -> SiteMap:
    """Map a scenario's coverage and position accuracy at the multiples of `step_m`.

    `area` is (x0, y0, x1, y1) in metres, or else the box round the UEs' areas, roads and tracks. A place is served
    where two gNBs have direct paths with `snr_db`, and the bound on its position is within `accuracy_m`. With
    `choose`, the gNBs are candidates, and the map is that of the so many that serve the most area.
    `scenario` and `progress` are as for `run`.

    >>> site_map("port", step_m=1, accuracy_m=0.3)
    """
    if progress is True:
        with progress_bar() as bar:
            return site_map(scenario, step_m, area, choose, snr_db=snr_db, accuracy_m=accuracy_m, progress=bar)
    advance: Progress = progress or (lambda stage, share: None)
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    targets = Targets(snr_db, accuracy_m)
    _check_request(scenario, targets, choose)
    try:
        world = World.of(scenario)
        check_radios(world.scenario)
        grid = Grid.over(world, step_m, area)
        for message in (*site_cautions(world), *_left_out(world)):
            warnings.warn(message, AssumptionWarning, stacklevel=2)
        with threadpool_limits(1):
            coverage = cover(world, grid, lambda share: advance("Mapping", share))
    except ChannelError as error:
        raise InputError(str(error)) from error

    gnbs, choice, chosen = list(range(len(world.gnbs))), None, None
    if choose is not None:
        order = choose_gnbs(coverage, targets, choose, _FURTHER, lambda share: advance("Choosing", share))
        gnbs, choice = sorted(order[:choose]), _choice(world, coverage, targets, order, choose)
        chosen, coverage = _with_only(world.scenario, gnbs), coverage.of_gnbs(gnbs)
    table = _table(world, grid, coverage, gnbs)
    links = targets.links(coverage)
    return SiteMap(
        scenario=world.scenario,
        table=table,
        metrics=_metrics(table, grid, targets, coverage),
        gaps=find_gaps(table.assign(links=links), grid.step_m, ~targets.served(coverage), targets.snr_db),
        gnbs=_masts(world, gnbs),
        choice=choice,
        chosen=chosen,
        origin=scenario_origin(scenario, world.scene),
        coverage=coverage,
        solids=world.scene.solids,
        ground_m=grid.places_m[:, 2] - scenario.ue[0].height_m,
    )


def _check_request(scenario: Scenario, targets: Targets, choose: int | None) -> None:
    if not abs(targets.snr_db) <= 300:
        raise InputError(f"--snr-db: should be from -300 to 300 (it is {targets.snr_db:g}).")
    if not 0 < targets.accuracy_m < np.inf:
        raise InputError(f"--accuracy-m: should be a number over 0 (it is {targets.accuracy_m:g}).")
    if scenario.channel.model == "tr38901":
        raise InputError('channel.model: "tr38901" is statistical, so it has no map. Use "ray-traced" or "free-space".')
    if choose is None:
        check_radios(scenario)
        return
    if not (isinstance(choose, Integral) and 1 <= choose <= len(scenario.gnb)):
        raise InputError(f"--choose: should be from 1 to the {len(scenario.gnb)} gNBs there are (it is {choose}).")
    if moving := [name for name, gnb in zip(scenario.names("gnb"), scenario.gnb, strict=True) if gnb.mobility]:
        raise InputError(f"--choose: every candidate needs a position_m, and gnb.{moving[0]} has a mobility instead.")
    check(scenario)  # so that what is chosen will run


def _left_out(world: World) -> list[str]:
    gnbs = world.gnbs
    moving = [name for name, track in zip(gnbs.names, gnbs.fleet.tracks, strict=True) if track.moves]
    return [f"The map has {', '.join(moving[:5])} standing still where the run starts."] if moving else []


def _table(world: World, grid: Grid, coverage: Coverage, gnbs: list[int]) -> pd.DataFrame:
    snr, names = coverage.snr.max(axis=0), np.array(world.gnbs.names, object)[gnbs]
    return pd.DataFrame(
        {
            "x_m": grid.places_m[:, 0],
            "y_m": grid.places_m[:, 1],
            "gnb": np.where(snr > 0, names[coverage.snr.argmax(axis=0)], np.array(None)),
            "snr_db": 10 * np.log10(np.where(snr > 0, snr, np.nan)),
            "nr_spectral_efficiency": nr_efficiency(snr, world.scenario.link.mcs_table),
            "direct_gnbs": (coverage.beam >= 0).sum(axis=0),
            "bound_m": coverage.bound_m(),
        }
    )


def _metrics(table: pd.DataFrame, grid: Grid, targets: Targets, coverage: Coverage) -> dict[str, float]:
    return {
        "step_m": float(grid.step_m),
        "area_m2": len(table) * float(grid.step_m) ** 2,
        "target_snr_db": float(targets.snr_db),
        "target_accuracy_m": float(targets.accuracy_m),
        "snr_share": float(np.mean(table["snr_db"] >= targets.snr_db)),
        "accuracy_share": float(np.mean(table["bound_m"] <= targets.accuracy_m)),
        "two_links_share": float(np.mean(targets.links(coverage) >= 2)),
        "served_share": float(np.mean(targets.served(coverage))),
    }


def _masts(world: World, used: list[int]) -> pd.DataFrame:
    gnb = np.arange(len(world.gnbs))
    poses = world.gnbs.fleet.poses(gnb, np.zeros(len(gnb)))
    numbers = np.column_stack([poses.position_m, np.degrees(world.nominal(gnb, poses)).round(9)])
    table = pd.DataFrame(numbers, columns=["x_m", "y_m", "z_m", "bearing_deg", "downtilt_deg"])
    table.insert(0, "gnb", world.gnbs.names)
    return table.assign(used=np.isin(gnb, used))


def _choice(world: World, coverage: Coverage, targets: Targets, order: list[int], count: int) -> pd.DataFrame:
    masts = np.arange(1, len(order) + 1)
    share = np.array([targets.served(coverage.of_gnbs(order[:size])).mean() for size in masts])
    names = [world.gnbs.names[gnb] for gnb in order]
    added = np.diff(share, prepend=0)
    return pd.DataFrame(
        {"masts": masts, "gnb": names, "served_share": share, "added_share": added, "chosen": masts <= count}
    )


def _with_only(scenario: Scenario, gnbs: list[int]) -> Scenario:
    """The gNBs keep their names, and so their random errors."""
    names = scenario.names("gnb")
    kept = tuple(scenario.gnb[gnb].model_copy(update={"name": names[gnb]}) for gnb in gnbs)
    orientation = scenario.orientation
    if orientation.knock_gnb not in (None, *(gnb.name for gnb in kept)):
        message = f"orientation.knock_gnb: {orientation.knock_gnb} was not chosen, so any knock goes to {kept[0].name}."
        warnings.warn(message, AssumptionWarning, stacklevel=2)
        orientation = orientation.model_copy(update={"knock_gnb": None})
    return scenario.model_copy(update={"gnb": kept, "orientation": orientation})
