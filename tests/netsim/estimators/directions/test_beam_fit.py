import numpy as np
import pytest

from channels.geometry import direction
from netsim.estimators.directions.beam_atlas import beam_atlas, gains_alone_at, gains_at
from netsim.estimators.directions.beam_fit import LevelModel, fit_directions
from netsim.estimators.directions.tracker import DirectionTracker
from netsim.nr.quantisation import STEP_DB, quantise
from netsim.world.antennas import design
from scenarios.schema.antennas import PlanarAntenna

ARRAY = design(PlanarAntenna())
ATLAS = beam_atlas(ARRAY)
TRUE = np.radians(np.random.default_rng(0).uniform([-29, -16], [29, 10], (300, 2)))


def power(angles):
    return np.abs(ARRAY.fields(direction(*angles.T)[:, None], np.zeros(len(angles), int))[:, 0]) ** 2


def fit(snr, beams=64, scheme="1db", ceiling_db=0):
    level_db, under_db = quantise(10 * np.log10(snr + 1) - 110, beams, scheme)
    level, ceiling = 10 ** (level_db / 10 + 11), 10 ** ((under_db + ceiling_db) / 10 + 11)
    return fit_directions(ATLAS, LevelModel(1, 0.5 / 800, STEP_DB[scheme]), level, ceiling, np.full_like(TRUE, np.nan))


def miss_deg(angles):
    return np.degrees(np.linalg.norm(angles - TRUE, axis=1))


def test_the_atlas_has_the_arrays_gains_and_their_numerical_slopes():
    def lookup(theta):
        gains_at(ATLAS.gain, ATLAS.origin, ATLAS.step, theta.copy(), out := np.empty((3, 64)))
        return out

    for theta, exact in zip(TRUE[:20], power(TRUE[:20]), strict=True):
        found = lookup(theta)
        assert found[0] / found[0].max() == pytest.approx(exact / exact.max(), abs=0.005)
        gains_alone_at(ATLAS.gain, ATLAS.origin, ATLAS.step, theta, alone := np.empty(64, np.float32))
        assert alone == pytest.approx(found[0], abs=1e-6)
        for axis, nudge in enumerate(1e-6 * np.eye(2), 1):
            assert found[axis] == pytest.approx((lookup(theta + nudge) - lookup(theta - nudge))[0] / 2e-6, abs=1e-3)


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_direction_is_found_whatever_the_power(scale):
    assert np.percentile(miss_deg(fit(scale * power(TRUE))[0]), 95) < 0.1


def test_a_weaker_reflection_in_other_beams_does_not_pull_the_fit():
    elsewhere = TRUE - np.sign(TRUE) * np.radians([20, 10])
    assert np.percentile(miss_deg(fit(100 * power(TRUE) + 3 * power(elsewhere))[0]), 90) < 0.3


def test_four_beams_give_an_honest_covariance():
    angles, covariance = fit(100 * power(TRUE), 4, "nr")
    offset = (angles - TRUE)[..., None]
    assert ((offset.mT @ np.linalg.solve(covariance, offset)) < 5.99).mean() > 0.9


def test_four_beams_give_the_moments_of_the_directions_that_send_the_same_report():
    """The reference needs no model of errors: it is every direction on a fine grid whose report has those steps."""

    def steps(angles):
        level_db = quantise(10 * np.log10(100 * power(angles) + 1) - 110, 4, "nr")[0]
        return np.nan_to_num(level_db - np.nanmax(level_db, axis=1, keepdims=True), nan=1)

    nearby = np.radians(np.stack(np.meshgrid(np.linspace(-6, 6, 61), np.linspace(-1, 1, 21)), -1).reshape(-1, 2))
    angles, covariance = fit(100 * power(TRUE), 4, "nr")
    alike = [(true + nearby)[(steps(true + nearby) == steps(true[None])).all(axis=1), 0] for true in TRUE[:60]]
    mean, deviation = (np.array([moment(own) for own in alike]) for moment in (np.mean, np.std))
    wide = np.flatnonzero(deviation > np.radians(0.5))
    assert len(wide) > 15
    assert np.median(np.abs(angles[wide, 0] - mean[wide]) / deviation[wide]) < 0.2
    assert np.median(np.sqrt(covariance[wide, 0, 0]) / deviation[wide]) == pytest.approx(1, abs=0.2)


def test_knowing_that_the_other_beams_were_weaker_helps():
    told, not_told = (miss_deg(fit(100 * power(TRUE), 4, "nr", ceiling_db)[0]) for ceiling_db in (0, 60))
    assert np.sqrt(np.mean(told**2)) < 0.9 * np.sqrt(np.mean(not_told**2))


def test_the_tracker_smooths_follows_across_the_back_and_jumps_to_a_new_path():
    tracker, rng, link, errors = DirectionTracker(1), np.random.default_rng(0), np.zeros(1, int), []
    covariance = 0.01**2 * np.eye(2)[None]
    for time_s in np.arange(0, 20, 0.05):
        true = np.array([3 + 0.02 * time_s, 0.1])
        measured = np.angle(np.exp(1j * (true + rng.normal(0, 0.01, 2))))
        tracked = tracker.update(link, np.array([time_s]), measured[None], covariance)
        errors.append(np.angle(np.exp(1j * (tracked[0] - true))))
    assert np.sqrt(np.mean(np.square(errors[20:]))) < 0.006
    assert tracker.update(link, np.array([20.0]), np.array([[1.0, 0.3]]), covariance)[0] == pytest.approx([1, 0.3])


def test_the_tracker_follows_a_car_that_passes_close_by():
    tracker, link, covariance = DirectionTracker(1), np.zeros(1, int), np.radians(0.2) ** 2 * np.eye(2)[None]
    for time_s in np.arange(-2.4, 2.5, 0.8):
        tracker.update(link, np.array([time_s]), np.array([[np.arctan(time_s * 15 / 20), 0]]), covariance)
        if time_s > -2:
            rate = 0.75 / (1 + (0.75 * (time_s - 0.3)) ** 2)
            assert tracker.rate(link)[0, 0] == pytest.approx(rate, rel=0.35)
