"""What a UE measures on a UAV's state message: the strongest path's angles and length, with noise."""

from collections.abc import Callable

import numpy as np

from channels.geometry import SPEED_OF_LIGHT, Array, rotation, to_world
from netsim.messages import StateMessages
from netsim.world.air import Aims, Air
from netsim.world.pilot_noise import BeamwidthNoise, SnrNoise, by_antenna, by_beams


class PilotMeter:
    """With the noise `snr`, `read_heading` gives what UEs [N] take their headings to be at times [N]."""

    def __init__(self, air: Air, uavs: Array, read_heading: Callable[[Array, Array], Array] | None = None) -> None:
        self._air, self._read_heading, world = air, read_heading, air.world
        self._rngs = {uav: world.ues.rngs(f"sounding {world.gnbs.names[uav]}") for uav in uavs.tolist()}
        self._noise = (SnrNoise if world.scenario.uav.noise == "snr" else BeamwidthNoise)(world, uavs)

    def measure(self, number: Array, time_s: Array, ue: Array, gnb: Array) -> StateMessages:
        world, view = self._air.world, self._air.look(time_s, ue, gnb)
        path = np.arange(len(ue)), np.abs(view.gain).argmax(axis=1)
        from_gnb, from_ue, steered = view.from_gnb[path], view.from_ue[path], np.full(len(ue), -1)
        gnb_beam = world.gnb_antennas.settle(gnb, steered, from_gnb)
        aims = Aims(gnb_beam, from_gnb, world.ue_antennas.settle(ue, steered, from_ue), from_ue)
        snr = np.maximum(self._air.snr(view, aims), 1e-20)

        poses = world.navigation(gnb, time_s)
        stance = world.nominal(gnb, poses) + world.correction(gnb, time_s)
        gnb_axes = rotation(*stance.T)
        ue_axes = rotation(self._read_heading(ue, time_s) if self._read_heading else view.ue_poses.heading, 0.0)

        links = zip(gnb.tolist(), ue.tolist(), strict=True)
        draws = np.array([self._rngs[uav][user].standard_normal(5) for uav, user in links])
        aod_sigma, aoa_sigma, range_sigma_m = self._noise.sigmas(gnb, ue, snr)
        departure = to_world(gnb_axes, from_gnb), aod_sigma, draws[:, :2]
        arrival = to_world(ue_axes, from_ue), aoa_sigma, draws[:, 2:4]
        if isinstance(self._noise, SnrNoise):
            aod = by_antenna(world.gnb_designs, gnb, gnb_axes, *departure)
            aoa = by_antenna(world.ue_antennas, ue, ue_axes, *arrival)
        else:
            aod, aoa = by_beams(*departure), by_beams(*arrival)
        frames, cosines, sigma = (np.stack(ends, axis=1) for ends in zip(aod, aoa, strict=True))
        range_m = view.paths.delay_s[path] * SPEED_OF_LIGHT + range_sigma_m * draws[:, 4]
        pilots = stance, frames, cosines, sigma, range_m, range_sigma_m
        return StateMessages(time_s, *pilots, number, ue, gnb, poses.position_m, poses.velocity, 10 * np.log10(snr))
