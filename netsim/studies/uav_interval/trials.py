"""One point of the UAV study. Its replications are independent UEs of one run, so they share each array call."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from channels.geometry import Array
from netsim.engine.simulate import run
from netsim.nr.frame import symbol_s
from scenarios.load import load_scenario
from scenarios.schema.mobility import Turn
from scenarios.schema.scenario import Scenario

STEPS = 100
DURATION_S, WARMUP_S = 40, 5
TIME_S = np.arange(0.05, DURATION_S, 0.1)
"""The instants of the table `tracking`."""
FAILED_SIGMAS = 6
FIRST_MS = 400
"""Adaptive policies start from the fixed interval that they are set against, so lost requests cost them no more."""
_ADAPTIVE_STEPS_S = 60
"""Long enough for eq. 23 to make 100 steps."""
_COARSE = {
    "uav.interval_step_ms": 50,
    "ssb.period_ms": 200,
    "metrics.sample_ms": 100,
    "connectivity.check_period_ms": 100,
    "connectivity.failure_checks": 1,
    "output.link_every": 1,
}


@dataclass(frozen=True)
class Point:
    """The scenario `uav`, with these changes."""

    policy: str
    setting: float | None = None
    """The interval in ms for `fixed`, and the target in metres for `covariance`."""
    uav_antennas: int = 64
    ue_antennas: int = 9
    delay_ms: float = 5
    loss: float = 0
    head_on_height_m: float | None = None
    """Fly straight over the UE from the east instead, this far above it: the bearing starts at ±180°."""

    @property
    def label(self) -> str:
        unit = "ms" if self.policy == "fixed" else "m"
        return self.policy if self.setting is None else f"{self.policy}, {self.setting:g} {unit}"


@dataclass(frozen=True)
class Trial:
    """R replications of a point. Errors are squared, and NaN where there is no estimate yet."""

    position: Array
    """At each of `TIME_S` [R, T], in m²; `heading` likewise in degrees²."""
    heading: Array
    step_position: Array
    """Just after each of the first `STEPS` messages [R, STEPS]."""
    step_heading: Array
    step_interval_ms: Array
    runs: pd.DataFrame
    """A row a replication. All but `messages` leave out the warm-up."""

    @property
    def rmse_m(self) -> Array:
        """Each replication's own, over the time after the warm-up."""
        return pd.DataFrame(self.position[:, TIME_S >= WARMUP_S]).mean(axis=1).to_numpy() ** 0.5


def scenario_of(point: Point, runs: int, steps: bool = False) -> Scenario:
    """With `steps`, the run goes on until there have been `STEPS` messages."""
    steps_s = STEPS * (point.setting or 0) / 1e3 if point.policy == "fixed" else _ADAPTIVE_STEPS_S
    duration_s = max(DURATION_S, steps_s * steps)
    changes: dict[str, Any] = _COARSE | {
        "duration_s": duration_s,
        "ue.count": runs,
        "uav.message_symbols": 0,  # replications must not take one another's airtime; each is charged its own later
        "uav.interval_policy": point.policy,
        "uav.interval_ms": FIRST_MS,
        "gnb.antenna.columns": point.uav_antennas,
        "ue.antenna.columns": point.ue_antennas,
        "feedback.delay_ms": point.delay_ms,
        "feedback.loss": point.loss,
    }
    if point.setting is not None:
        changes["uav.interval_ms" if point.policy == "fixed" else "uav.target_m"] = point.setting
    user = load_scenario("uav").ue[0]
    assert isinstance(user.mobility, Turn)
    heading, speed_kmph = math.radians(user.mobility.heading_deg), user.mobility.speed_kmph
    if point.head_on_height_m is not None:
        heading, start_m = 0, [300, 0, user.height_m + point.head_on_height_m]
        changes["gnb.mobility"] = {"model": "turn", "position_m": start_m, "heading_deg": 180}
    # The same straight line as two points, since a thousand finely sampled copies of it would fill the memory.
    end_m = [speed_kmph * duration_s * part(heading) for part in (math.cos, math.sin)]
    changes["ue.mobility"] = {"model": "waypoints", "points_m": [[0, 0], end_m], "speed_kmph": speed_kmph}
    return load_scenario("uav", changes)


def conduct_trial(runs: int, job: tuple[Point, bool]) -> Trial:
    result = run(scenario_of(job[0], runs, job[1]))
    names = pd.Index(result.messages["ue"].unique())

    def within(table: str, start_s: float) -> pd.DataFrame:
        pieces = result.tables.pieces(table)
        return pd.concat(piece[piece["time_s"].between(start_s, DURATION_S, "left")] for piece in pieces)

    def matrix(rows: pd.DataFrame, column: str, slot: Any, slots: int) -> Array:
        values, slot = np.full((runs, slots), np.nan, np.float32), np.asarray(slot, int)
        kept = slot < slots
        values[names.get_indexer(rows["ue"])[kept], slot[kept]] = rows[column].to_numpy()[kept]
        return values

    tracking, counted, positions = within("tracking", 0), within("messages", WARMUP_S), result.positions
    sent, fixes = counted.groupby("ue"), within("positions", WARMUP_S)
    worst = (fixes["error_m"] / fixes["sigma_m"]).fillna(np.inf).groupby(fixes["ue"]).max().reindex(names)
    message_s = load_scenario("uav").uav.message_symbols * symbol_s(result.scenario.radio.subcarrier_spacing_khz)
    airtime_left = 1 - sent.size().reindex(names, fill_value=0) * message_s / (DURATION_S - WARMUP_S)
    table = pd.DataFrame(
        {
            "messages": within("messages", 0).groupby("ue").size(),
            "later_messages": sent.size(),
            "interval_ms": sent["interval_ms"].mean(),
            "fix_square": (fixes["error_m"] ** 2).groupby(fixes["ue"]).mean(),
            "spectral_efficiency": within("links", WARMUP_S).groupby("ue")["spectral_efficiency"].mean() * airtime_left,
            "failed": ~(worst < FAILED_SIGMAS),
        },
        index=names,
    )
    instant, step = tracking["time_s"] * 10, result.messages.groupby("ue").cumcount()
    return Trial(
        matrix(tracking, "error_m", instant, len(TIME_S)) ** 2,
        matrix(tracking, "heading_error_deg", instant, len(TIME_S)) ** 2,
        matrix(positions, "error_m", positions.groupby("ue").cumcount(), STEPS) ** 2,
        matrix(result.messages, "heading_error_deg", step, STEPS) ** 2,
        matrix(result.messages, "interval_ms", step, STEPS),
        table.reset_index(drop=True),
    )
