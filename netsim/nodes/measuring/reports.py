"""From the levels that a UE read to its report, after a burst or a probe alike."""

import numpy as np

from channels.geometry import Array
from netsim.messages import Reports
from netsim.nr.quantisation import quantise
from netsim.world.world import World


def report(
    world: World, noise_floor: float, time_s: Array, ue: Array, gnb: Array, ue_beam: Array, level: Array
) -> Reports:
    """The reports on N links whose gNB beams read `level` [N, B], in units of the noise; zero if not tried."""
    config, noise_dbm = world.scenario.report, world.subcarrier_noise_dbm
    with np.errstate(divide="ignore"):
        level_dbm, ceiling_dbm = quantise(10 * np.log10(level) + noise_dbm, config.beams, config.quantisation)
    strongest = 10 ** ((np.fmax.reduce(level_dbm, axis=1) - noise_dbm) / 10)
    snr_db = snr_of_reading_db(strongest, noise_floor)
    return Reports(time_s, ue, gnb, level.argmax(axis=1), ue_beam, snr_db, level_dbm, ceiling_dbm)


def snr_of_reading_db(reading: Array, noise_floor: float) -> Array:
    """What is left of readings once the noise's share is taken off."""
    return 10 * np.log10(np.maximum(reading - noise_floor, 1e-3))
