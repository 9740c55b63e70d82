"""Beam policies, shown the sweeps at one period and scored against all of them."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from channels.geometry import Array, wrap
from netsim import plugins
from netsim.estimators.testbed.levels import gains
from netsim.knowledge import Knowledge
from netsim.locate.replay.stages import ReplayStatus, Step, knowledge_of, play, stage_2
from netsim.locate.replay.sweeps import Sweeps
from netsim.locate.replay.testbed import Testbed
from netsim.messages import BeamPairs, Reports
from netsim.policies.policy import BeamPolicy, Decision, Pointing, Probe, overrides
from scenarios.errors import InputError
from scenarios.readers.accounting import warn

_JITTER = 0.25
"""A sweep that comes this share of an interval early still counts as on time."""
_LEAST_SIGNAL = 0.01
"""No floor is known well enough to show a signal that is under this share of it."""
_NEARLY = 0.9
"""A period of this share of the sweeps' spacing is that spacing, as a rough clock has it."""
_IN_FORCE = np.dtype(
    [
        ("measured_s", float),
        ("beam", np.int64),
        ("located", bool),
        ("start", float, 3),  # a position if located, or else two angles
        ("rate", float, 3),
        ("start_s", float),
    ]
)


def score(testbed: Testbed, sweeps: Sweeps, names: Sequence[str], period_ms: float, locates: bool) -> pd.DataFrame:
    """For each `policy` and each `sweep` that it had a `beam` for: the losses, and whether that beam was `heard`.

    A policy that steers by positions is left out if there are none, since it would be scored on its fallback.
    """
    shown, kinds = sweeps.take(_due(sweeps, period_ms / 1e3)), [plugins.find("beam-policy", name) for name in names]
    knowledge = knowledge_of(testbed, shown)
    knowledge = replace(
        knowledge,
        memory_s=max(knowledge.memory_s, 2.5 * period_ms / 1e3),
        beams=knowledge.beams.model_copy(update={"period_ms": period_ms}),
    )
    needed = locates and any(overrides(kind, hook) for kind in kinds for hook in ("on_estimates", "on_orientations"))
    steps = list(play(testbed, shown, stage_2(knowledge) if needed else None))
    reports, tables = sweeps.reports, []
    for name, kind in zip(names, kinds, strict=True):
        if overrides(kind, "on_estimates") and not any(step.estimates for step in steps):
            warn(f"The policy '{name}'", [f"It has no score at {period_ms:g} ms, since it got no positions."])
            continue
        beam = _Steering(testbed, knowledge, name).beams(steps, reports)
        sweep = np.flatnonzero(beam >= 0)
        level_dbm = reports.level_dbm[sweep, beam[sweep]]
        best_dbm, own_dbm = np.nanmax(reports.level_dbm[sweep], axis=1), np.fmax(level_dbm, reports.ceiling_dbm[sweep])
        columns = {"sweep": sweep, "beam": beam[sweep], "loss_db": best_dbm - own_dbm, "heard": ~np.isnan(level_dbm)}
        columns |= _without_noise(testbed, reports.gnb[sweep], best_dbm, own_dbm)
        tables.append(pd.DataFrame(columns).assign(policy=name, period_ms=period_ms))
    return pd.concat(tables, ignore_index=True)


def _without_noise(testbed: Testbed, gnb: Array, best_dbm: Array, own_dbm: Array) -> dict[str, Array]:
    """The loss [N] between two levels when each has had its cell's floor taken off.

    A signal that is within the scatter of an empty beam is `at_floor`, and counts as that scatter.
    """
    receivers = [cell.receiver for cell in testbed.cells if cell.receiver]
    known = [(own.noise_dbm, own.model.noise_floor, own.model.floor_error) for own in receivers]
    noise_dbm, floor, amplitude_error = np.array(known)[gnb].T
    least = np.maximum(2 * amplitude_error, _LEAST_SIGNAL)
    best, own = (np.maximum(10 ** ((dbm - noise_dbm) / 10) - floor, least) for dbm in (best_dbm, own_dbm))
    return {"signal_loss_db": np.maximum(10 * np.log10(best / own), best_dbm - own_dbm), "at_floor": own <= least}


def playable(periods_ms: Sequence[float], sweeps: Sweeps) -> list[float]:
    """The periods, with the log's own spacing in place of those that are shorter."""
    spacing_ms = float(f"{1e3 * sweeps.interval_s:.3g}")
    short = [period for period in periods_ms if period < _NEARLY * spacing_ms]
    if not short:
        return list(periods_ms)
    problem = f"The log's sweeps are {spacing_ms:g} ms apart, so that period is scored"
    warn("--period-ms", [f"{problem} instead of {', '.join(f'{period:g}' for period in short)} ms."])
    return sorted({spacing_ms, *periods_ms[len(short) :]})


def _due(sweeps: Sweeps, period_s: float) -> Array:
    """Marks each link's first sweep in each period, counted from the start of its track."""
    table = pd.DataFrame({"ue": sweeps.reports.ue, "gnb": sweeps.reports.gnb})
    age_s = sweeps.time_s - pd.Series(sweeps.time_s).groupby(table["ue"]).transform("min")
    slot = np.floor((age_s + _JITTER * min(sweeps.interval_s, period_s)) / period_s)
    return ~table.assign(slot=slot).duplicated().to_numpy()


def _only(kind: Any, message: Any) -> Any:
    """The part of a message that a plainer kind has."""
    return kind(*(getattr(message, field.name) for field in fields(kind)))


class _Steering:
    """One policy, and the pointing that it has in force on each link."""

    def __init__(self, testbed: Testbed, knowledge: Knowledge, name: str) -> None:
        self._testbed, self._name = testbed, name
        self._period_s, self._tick = knowledge.beams.period_ms / 1e3, -math.inf
        self._table = np.zeros((knowledge.ues, knowledge.gnbs), _IN_FORCE)
        self._table["measured_s"] = -np.inf
        self._sizes = np.array([len(cell.antenna.directions) for cell in testbed.cells])
        self._status = status = ReplayStatus(testbed.placement, knowledge.ues)
        knowledge = replace(knowledge, needs_beam=status.needs_beam, status=status)
        self._policy: BeamPolicy = plugins.find("beam-policy", name)(knowledge)
        self._compensation = plugins.find("compensation", knowledge.orientation.compensation)(knowledge.orientation)

    def beams(self, steps: Sequence[Step], every: Reports) -> Array:
        """The beam [N] in force as each sweep is taken, and so before the policy has seen it; −1 for none."""
        beam, angles = np.full(len(every), -1), np.full((len(every), 2), np.nan)
        starts = np.searchsorted(every.time_s, [step.directions.time_s[0] for step in steps], "right")
        for step, start, end in zip(steps, starts, [*starts[1:], len(every)], strict=True):
            self._show(step)
            later = slice(start, end)
            beam[later], angles[later] = self._aims(every.ue[later], every.gnb[later], every.time_s[later])
        for number, cell in enumerate(self._testbed.cells):
            if (aimed := (every.gnb == number) & ~np.isnan(angles[:, 0])).any():
                beam[aimed] = gains(cell.antenna, _within_beams(cell.antenna.directions, angles[aimed])).argmax(axis=1)
        return beam

    def _show(self, step: Step) -> None:
        policy, status = self._policy, self._status
        status.now_s = float(step.directions.time_s[0])
        self._act(policy.on_reports(_only(Reports, step.directions)))
        self._act(policy.on_directions(step.directions))
        if policy.training:
            self._act(policy.on_training(_only(BeamPairs, step.directions)))
        if step.estimates is not None:
            self._act(policy.on_estimates(step.estimates))
        if step.orientations is not None:
            self._act(policy.on_orientations(step.orientations))
            correction = self._compensation.correction(step.orientations.take(step.orientations.gnb))
            status.placement = replace(status.placement, nominal=self._testbed.placement.nominal + correction)
        if (tick := math.floor(status.now_s / self._period_s + _JITTER)) > self._tick:
            self._tick = tick
            self._act(policy.on_timer(status.now_s))

    def _act(self, decision: Decision) -> None:
        for part in decision if isinstance(decision, list | tuple) else [decision]:
            if isinstance(part, Pointing):
                self._enter(part)
            elif isinstance(part, Probe):
                raise InputError(f"The policy '{self._name}' asks for probes, which a log of sweeps cannot answer.")
            elif part is not None:
                raise InputError(f"The policy '{self._name}' should return a Pointing, not a {type(part).__name__}.")

    def _enter(self, pointing: Pointing) -> None:
        rows = np.zeros(len(pointing.ue), _IN_FORCE)
        rows["measured_s"] = rows["start_s"] = pointing.measured_s
        rows["beam"] = -1 if pointing.gnb_beam is None else pointing.gnb_beam
        if pointing.direction is not None:
            rows["start"][:, :2] = pointing.direction
            rows["rate"][:, :2] = 0 if pointing.turn_rate is None else pointing.turn_rate
        elif pointing.target_m is not None:
            rows["located"], rows["start"] = True, pointing.target_m
            rows["rate"] = 0 if pointing.velocity is None else pointing.velocity
            rows["start_s"] = pointing.measured_s if pointing.target_s is None else pointing.target_s
        else:
            rows["start"][rows["beam"] < 0] = np.nan
        if (rows["beam"] >= self._sizes[pointing.gnb]).any() or not np.isfinite(rows["start"] + rows["rate"]).all():
            raise InputError(f"The policy '{self._name}' should give a finite aim, or a beam inside the codebook.")
        newer = rows["measured_s"] >= self._table["measured_s"][pointing.ue, pointing.gnb]
        self._table[pointing.ue[newer], pointing.gnb[newer]] = rows[newer]
        self._status.pointed[pointing.ue, pointing.gnb] = True

    def _aims(self, ue: Array, gnb: Array, time_s: Array) -> tuple[Array, Array]:
        """Codebook beams [N] or −1, and directions [N, 2] or NaN."""
        rows = self._table[ue, gnb]
        pointed = np.isfinite(rows["measured_s"])
        now = rows["start"] + rows["rate"] * (time_s - rows["start_s"])[:, None]
        angles = np.where(rows["located"][:, None], self._status.placement.towards(gnb, now), now[:, :2])
        return np.where(pointed, rows["beam"], -1), np.where((pointed & (rows["beam"] < 0))[:, None], angles, np.nan)


def _within_beams(directions: Array, angles: Array) -> Array:
    """Beyond the outermost beam the strongest gain is some side lobe, which a small error would miss."""
    azimuths = np.arctan2(directions[:, 1], directions[:, 0])
    return np.column_stack([wrap(angles[:, 0]).clip(azimuths.min(), azimuths.max()), angles[:, 1]])
