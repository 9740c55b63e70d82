"""Tracing along the tracks, in batches, before a run's events begin."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cache
from importlib.metadata import version

import numpy as np

from channels.cache import cached
from channels.geometry import Array
from channels.traced import TracedChannel
from channels.tracer import Trace, TraceSettings, trace

_RECEIVERS = 64
"""Receivers in a batch. Far larger batches lose paths to hash collisions, and cost no less a position."""
_MOVING_TRANSMITTERS = 8
_FORMAT = 1


@dataclass(frozen=True)
class Survey:
    """S samples of the links from some gNBs [G] that either all stand still, or are one that moves."""

    gnbs: Array
    ue: Array
    """Whose sample each is, [S]."""
    from_s: Array
    """When each sample becomes its UE's nearest, [S]."""
    ue_m: Array
    """[S, 3]."""
    gnb_m: Array
    """[1, G, 3] for gNBs that stand still, or [S, 1, 3]."""

    def batches(self) -> Iterator[slice]:
        size = _RECEIVERS
        if len(self.gnb_m) > 1:
            size = min(size, _MOVING_TRANSMITTERS * len(np.unique(self.ue)))
        return (slice(first, first + size) for first in range(0, len(self.ue), size))


def sample_times(time_s: Array, travelled_m: Array, spacing_m: float) -> tuple[Array, Array]:
    """Cut a journey into stretches of `spacing_m`: when each begins, and when its middle is passed."""
    edges_m = np.append(np.arange(0, max(travelled_m[-1], 1e-9), spacing_m), travelled_m[-1])
    begins = np.interp(edges_m[:-1], travelled_m, time_s)
    begins[0] = -np.inf
    return begins, np.interp((edges_m[:-1] + edges_m[1:]) / 2, travelled_m, time_s)


def trace_surveys(
    settings: TraceSettings, surveys: Sequence[Survey], ues: int, progress: Callable[[float], None]
) -> tuple[TracedChannel, list[str]]:
    """The channel along the surveyed tracks, and what the tracer had to assume."""
    work = [(survey, batch) for survey in surveys for batch in survey.batches()]
    counts, coefficients, bounces, planes, assumptions = [], [], [], [], set()
    for done, (survey, batch) in enumerate(work):
        progress(done / len(work))
        traced, keep, count = _trace_batch(settings, survey, batch)
        counts.append(count)
        coefficients.append(traced.coefficient[keep])
        bounces.append(traced.bounces[keep])
        planes.append(traced.planes[keep])
        assumptions.update(traced.assumptions.tolist())
    progress(1.0)
    channel = TracedChannel(
        settings.carrier_hz,
        *_index(surveys, ues),
        np.concatenate([[0], *counts]).cumsum(),
        *map(np.concatenate, (coefficients, bounces, planes)),
    )
    return channel, sorted(assumptions)


def _trace_batch(settings: TraceSettings, survey: Survey, batch: slice) -> tuple[Trace, Array, Array]:
    """The batch's paths, which of them are wanted, and how many each (sample, gNB) has."""
    receivers, moving = survey.ue_m[batch], len(survey.gnb_m) > 1
    transmitters, own = survey.gnb_m[0], np.zeros(len(receivers), int)
    if moving:
        transmitters, own = np.unique(survey.gnb_m[batch, 0], axis=0, return_inverse=True)
    digest = hashlib.sha256(f"{_FORMAT} {_sionna_version()} {settings.key} {len(receivers)}".encode())
    digest.update(np.concatenate([transmitters, receivers]).astype(np.float64).tobytes())

    def compute() -> dict[str, Array]:
        # Each new batch size compiles afresh, so a short batch is padded.
        padded = np.pad(receivers, ((0, batch.stop - batch.start - len(receivers)), (0, 0)), "edge")
        return asdict(trace(settings, transmitters, padded))

    traced = Trace(**cached(digest.hexdigest(), (field.name for field in fields(Trace)), compute))
    keep = traced.receiver < len(receivers)
    if moving:
        keep[keep] = traced.transmitter[keep] == own[traced.receiver[keep]]
    slot = traced.receiver[keep] * len(survey.gnbs) + (0 if moving else traced.transmitter[keep])
    return traced, keep, np.bincount(slot, minlength=len(receivers) * len(survey.gnbs))


def _index(surveys: Sequence[Survey], ues: int) -> tuple[Array, Array, Array, Array]:
    """The look-up tables of `TracedChannel`, for slots numbered by survey, sample and gNB."""
    gnbs = sum(len(survey.gnbs) for survey in surveys)
    spans, column = np.zeros((ues, gnbs, 2), np.int64), np.zeros(gnbs, np.int64)
    from_s, slots, samples_before, slots_before = [], [], 0, 0
    for survey in surveys:
        order = np.argsort(survey.ue, kind="stable")
        first = samples_before + np.searchsorted(survey.ue[order], np.arange(ues + 1))
        spans[:, survey.gnbs] = np.column_stack([first[:-1], first[1:]])[:, None]
        column[survey.gnbs] = np.arange(len(survey.gnbs))
        from_s.append(survey.from_s[order])
        slots.append(slots_before + order * len(survey.gnbs))
        samples_before += len(order)
        slots_before += len(order) * len(survey.gnbs)
    return spans, column, np.concatenate(from_s), np.concatenate(slots)


@cache
def _sionna_version() -> str:
    return version("sionna-rt")
