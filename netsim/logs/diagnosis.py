"""Warnings that a finished run's estimates should not be trusted, with the likely cause and what to try.

They hold no figure of the run, so that a sweep gives each of them once.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from channels.errors import AccuracyWarning
from channels.geometry import Array
from netsim.world.world import World
from scenarios.schema.scenario import Scenario

_LEAST_COVERAGE, _MOST_FAR_OUT = 0.8, 0.2
_CONVERGED_DEG = 1.0
_OFTEN, _SELDOM = 0.1, 0.25
_SHORT_S, _FEW_BEAMS = 5.0, 12
_MOST_NAMED = 4


class Sightlines:
    """Counts of direct paths over a run."""

    def __init__(self, gnbs: int) -> None:
        self._looks, self._fixable, self._by_gnb = 0, 0, np.zeros(gnbs)

    def add(self, direct: Array) -> None:
        """Whether each of some UEs has a direct path to each gNB, [n, G]."""
        self._looks += len(direct)
        self._fixable += (direct.sum(axis=1) > 1).sum()
        self._by_gnb += direct.sum(axis=0)

    @property
    def often_hidden(self) -> bool:
        return self._looks - self._fixable > _OFTEN * self._looks

    @property
    def hidden_gnbs(self) -> Array:
        return self._by_gnb < _SELDOM * self._looks


def warn_of_results(
    world: World, metrics: Mapping[str, float | None], out_deg: Array, far_out: Array, sightlines: Sightlines
) -> None:
    """`out_deg` [G] and `far_out` [U] are those of the orientations' and the positions' logs."""
    scenario, astray, messages = world.scenario, out_deg > _CONVERGED_DEG, []
    if scenario.positioning.method == "uav-ukf":  # it has warnings of its own
        return
    if astray.any():
        named = _named(world.gnbs.names, astray)
        fault = f"The orientation of {named} did not converge: it ends over {_CONVERGED_DEG:g}° out, or as uncertain."
        messages.append(f"{fault} {next(_why_astray(world, astray, sightlines))}")
    lost = far_out > _MOST_FAR_OUT
    cause = next(_why_too_sure(world, astray, lost, sightlines))
    if (coverage := metrics.get("position_coverage")) is not None and coverage < _LEAST_COVERAGE:
        fault = f"The 95% ellipse held the truth under {_LEAST_COVERAGE:.0%} of the time, so sigma_m is too small."
        messages.append(f"{fault} {cause}")
    elif lost.any():
        fault = f"For over {_MOST_FAR_OUT:.0%} of the time, the error of {_named(world.ues.names, lost)} was far beyond"
        messages.append(f"{fault} its sigma_m. {cause}")
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=3)


def _named(names: Sequence[str], chosen: Array) -> str:
    first = [names[index] for index in np.flatnonzero(chosen)[:_MOST_NAMED]]
    return ", ".join(first) + " and others" * int(chosen.sum() > _MOST_NAMED)


def _why_astray(world: World, astray: Array, sightlines: Sightlines) -> Iterator[str]:
    """The likeliest cause first."""
    scenario = world.scenario
    surveyed = 'If the masts are surveyed, set orientation.compensation = "ignore" or lower orientation.prior_deg.'
    if scenario.orientation.error_deg > 2 * scenario.orientation.prior_deg:
        yield "The error is far beyond what the filter expects. Raise orientation.prior_deg."
    if scenario.duration_s < _SHORT_S:
        yield f"Calibration takes some seconds of driving. Raise duration_s. {surveyed}"
    if len(world.gnbs) < 3 or len(world.ues) < 2:
        yield f"So few gNBs or UEs hardly tell a tilt from a position. Add some, or let them drive further. {surveyed}"
    if sightlines.hidden_gnbs[astray].any():
        yield f"A mast that seldom has a direct path to a UE cannot be calibrated. {_sight_advice(scenario)}"
    if scenario.channel.model == "tr38901":
        yield f"TR 38.901's clusters pull the measured directions aside. Use more UEs or narrower beams. {surveyed}"
    if scenario.report.beams < 8:
        yield "Reports of so few beams give coarse directions. Raise report.beams, or run longer with more UEs."
    yield (
        "Reflections within a beam's width of the direct path, as off a floor or a ceiling, bias the directions, and "
        f"slow UEs keep that bias. Use narrower beams, or run longer with more UEs. {surveyed}"
    )


def _why_too_sure(world: World, astray: Array, lost: Array, sightlines: Sightlines) -> Iterator[str]:
    """The likeliest cause first."""
    scenario, masts, method = world.scenario, world.scenario.orientation, world.scenario.positioning.method
    if method != "two-stage-ekf":
        yield f"Something errs by more than '{method}' allows for. Go by error_m, and check its noise settings."
    if masts.compensation == "ignore" and (masts.error_deg or masts.moves):
        yield 'The filter takes the masts to stand true, and they do not. Try orientation.compensation = "continuous".'
    if masts.model == "additive" and masts.error_deg:
        yield 'Offsets on the angles are right for small tilts only. Try orientation.model = "rotation".'
    if sightlines.often_hidden:
        yield f"UEs often have under two direct paths, and reflections pass for them. {_sight_advice(scenario)}"
    if world.ue_antennas.beams.min() < _FEW_BEAMS and scenario.channel.model != "free-space":
        yield "A UE with wide beams hears the reflections mixed with the direct path. Give it more and narrower beams."
    if astray.any():
        yield "The masts' orientations are the likely cause."
    if scenario.positioning.acceleration_m_per_s2 != "auto":
        yield 'The UEs may turn harder than the filter allows. Try positioning.acceleration_m_per_s2 = "auto".'
    if masts.drift_deg_per_min or masts.knock_deg:
        yield "The filter needs some seconds to notice that masts have moved. Run longer, or with more UEs."
    if lost.any() and scenario.channel.model == "ray-traced":
        yield f"A reflection that fits the other paths has likely passed for a direct one. {_sight_advice(scenario)}"
    yield (
        "Few or slow UEs keep the same errors for long, so one short run can be out throughout. Run longer, with more "
        "UEs or with narrower beams, and judge position_coverage over several runs."
    )


def _sight_advice(scenario: Scenario) -> str:
    if scenario.channel.model == "ray-traced" and not scenario.positioning.map:
        return "Try positioning.map = true, or more or higher masts."
    return "Try more or higher masts."
