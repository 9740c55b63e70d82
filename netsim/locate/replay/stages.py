"""Sweeps handed to stage 1 and stage 2, one instant at a time, as the simulator hands them its reports."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from channels.antennas.antenna import Isotropic
from channels.geometry import Array
from netsim import plugins
from netsim.estimators.directions.finder import DirectionFinder
from netsim.estimators.estimator import Estimator
from netsim.estimators.testbed.sites import Placement
from netsim.knowledge import Knowledge, Radios, Status
from netsim.locate.replay.sweeps import Sweeps
from netsim.locate.replay.testbed import Testbed
from netsim.messages import Directions, Estimates, Orientations
from netsim.nodes.briefing import brief
from scenarios.errors import InputError

_MEMORY_INTERVALS = 2.5


@dataclass(frozen=True)
class Step:
    """What the network made of the sweeps of one instant."""

    directions: Directions
    variance: Array
    """Of the tracked azimuths, as stage 1 has it."""
    estimates: Estimates | None
    orientations: Orientations | None


class ReplayStatus(Status):
    """What the gNBs know of themselves, kept up to date by whoever plays the sweeps."""

    def __init__(self, placement: Placement, ues: int) -> None:
        self.now_s, self.placement, self.pointed = 0.0, placement, np.zeros((ues, len(placement.nominal)), bool)

    def time_s(self) -> float:
        return self.now_s

    def kept(self) -> Array:
        return self.pointed.copy()

    def active(self) -> Array:
        return self.kept()

    def stances(self) -> tuple[Array, Array]:
        return self.placement.position_m, self.placement.nominal

    def needs_beam(self, ue: Array, gnb: Array) -> Array:
        return ~self.pointed[ue, gnb]


def knowledge_of(testbed: Testbed, sweeps: Sweeps) -> Knowledge:
    """What the algorithms are told. Without the UE's own beam and its gain, a level says nothing of the range."""
    ues, gnbs, settings = len(sweeps.tracks), len(testbed.cells), testbed.settings
    radios = Radios([cell.antenna for cell in testbed.cells], [Isotropic()] * ues, np.full(gnbs, np.nan))
    status = ReplayStatus(testbed.placement, ues)
    if testbed.world:
        told = brief(testbed.world, status.needs_beam, status)
        return told if sweeps.has_ue_beams else replace(told, radios=radios)
    return Knowledge(
        ues=ues,
        gnbs=gnbs,
        ue_height_m=np.full(ues, settings.ue[0].height_m),
        memory_s=_MEMORY_INTERVALS * sweeps.interval_s,
        beams=settings.beams,
        positioning=settings.positioning,
        orientation=settings.orientation,
        needs_beam=status.needs_beam,
        ssb=settings.ssb.model_copy(update={"period_ms": 1e3 * sweeps.interval_s}),
        report=settings.report.model_copy(update={"beams": int(np.isfinite(sweeps.reports.level_dbm).sum(1).max())}),
        radios=radios,
        status=status,
    )


def stage_2(knowledge: Knowledge) -> Estimator:
    return plugins.find("estimator", knowledge.positioning.method)(knowledge)


def play(testbed: Testbed, sweeps: Sweeps, estimator: Estimator | None = None) -> Iterator[Step]:
    """Nothing is delayed or lost."""
    receivers, placement = [cell.receiver for cell in testbed.cells if cell.receiver], testbed.placement
    noise_dbm, models = np.array([own.noise_dbm for own in receivers]), [own.model for own in receivers]
    finder = DirectionFinder(len(sweeps.tracks), [cell.antenna for cell in testbed.cells], models, noise_dbm)
    gnb, floor = sweeps.reports.gnb, np.array([model.noise_floor for model in models])
    snr = 10 ** ((sweeps.reports.snr_db - noise_dbm[gnb]) / 10) - floor[gnb]
    snr_db = np.where(np.isnan(sweeps.best_snr_db), 10 * np.log10(np.maximum(snr, 1e-3)), sweeps.best_snr_db)
    every = replace(sweeps.reports, snr_db=snr_db)
    for rows in np.split(np.arange(len(every)), np.flatnonzero(np.diff(every.time_s)) + 1):
        reports = every.take(rows)
        directions = finder.update(reports, placement.position_m[reports.gnb], placement.nominal[reports.gnb])
        located = (None, None) if estimator is None else _locate(estimator, directions)
        yield Step(directions, finder.variance(reports)[:, 0], *located)


def _locate(estimator: Estimator, directions: Directions) -> tuple[Estimates | None, Orientations | None]:
    if isinstance(status := estimator.knowledge.status, ReplayStatus):
        status.now_s = float(directions.time_s[0])
    estimates = estimator.update(directions)
    if estimates and not (np.isfinite(estimates.position_m).all() and np.isfinite(estimates.covariance).all()):
        raise InputError(f"The estimator '{estimator.knowledge.positioning.method}' should return finite estimates.")
    return estimates, estimator.orientations()


def joined(steps: list[Step]) -> tuple[Array, Array, Array]:
    """Of all sweeps: their own fits [N, 2], the tracked angles [N, 2], and the tracked azimuths' variances [N]."""
    parts = [(step.directions.angles, step.directions.tracked, step.variance) for step in steps]
    angles, tracked, variance = map(np.concatenate, zip(*parts, strict=True))
    return angles, tracked, np.where(np.isnan(angles[:, 0]), np.nan, variance)


def placed(steps: list[Step], ues: int) -> Array:
    """For all sweeps [N, 4]: where stage 2 put the UE at that instant, and the RMS error that it expects; or NaN."""
    parts = []
    for step in steps:
        latest = np.full((ues, 4), np.nan)
        if (estimates := step.estimates) is not None:
            sigma_m = np.sqrt(estimates.covariance[:, 0, 0] + estimates.covariance[:, 1, 1])
            latest[estimates.ue] = np.column_stack([estimates.position_m, sigma_m])
        parts.append(latest[step.directions.ue])
    return np.concatenate(parts)
