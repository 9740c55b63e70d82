"""What a report says about its path besides the direction: how long it is, and from where it reaches the UE."""

import numpy as np

from channels.antennas.antenna import Antenna
from channels.geometry import Array, direction
from netsim.knowledge import Knowledge
from netsim.messages import Directions

_AZIMUTHS, _ELEVATIONS = np.radians(np.arange(360.0)), np.radians(np.arange(-90.0, 91.0, 5))
_USUAL = (_ELEVATIONS >= 0) & (np.radians(41) > _ELEVATIONS)
_CONFUSION = 4.0
"""A receive beam is chosen in proportion to this power of its gain, so one that is 1 dB weaker still wins at times."""
_FOUND = 0.5
"""How often a UE that tries a few beams in a burst reports one that faces the path, and not a side lobe."""


class Cues:
    """Reads both from the antennas' nominal patterns."""

    def __init__(self, knowledge: Knowledge) -> None:
        self._radios, self._gnbs, self._ues = knowledge.radios, knowledge.gnb_codebooks, knowledge.ue_codebooks
        beams_per_burst = knowledge.ssb.ue_beams_per_burst
        arrivals, gains_db = zip(*map(_receive_tables, self._ues.designs), strict=True)
        self._first_beam = np.cumsum([0, *map(len, arrivals)])
        searched = [1.0 if beams_per_burst == "all" or int(beams_per_burst) >= len(a) else _FOUND for a in arrivals]
        self._arrivals = np.column_stack([np.concatenate(arrivals), np.repeat(searched, np.diff(self._first_beam))])
        self._ue_gain_db = np.array(gains_db)
        self.beamwidth = np.minimum([antenna.beamwidth for antenna in knowledge.ssb_codebooks.antennas], np.pi / 2)
        """Of each gNB's SS blocks, in azimuth and elevation, [G, 2]."""

    def arrival(self, seen: Directions) -> Array:
        """[N, 3]: the azimuth that a receive beam stands for in the UE's frame, its variance, and its chance."""
        return self._arrivals[self._first_beam[self._ues.design[seen.ue]] + seen.ue_beam]

    def range_m(self, seen: Directions) -> Array:
        """The length [N] at which a path through free space would give the reported level."""
        toward, gnb_gain = direction(*seen.angles.T), np.empty(len(seen))
        for number, antenna in enumerate(self._gnbs.designs):
            own = self._gnbs.design[seen.gnb] == number
            field = antenna.field(toward[own, None], seen.gnb_beam[own], toward[own], np.zeros(own.sum(), np.int64))
            gnb_gain[own] = np.abs(field[:, 0]) ** 2
        rising = np.arcsin(toward[:, 0] * np.sin(seen.nominal[:, 1]) - toward[:, 2] * np.cos(seen.nominal[:, 1]))
        ue_gain_db = self._ue_gain_db[self._ues.design[seen.ue], np.abs(rising[:, None] - _ELEVATIONS).argmin(axis=1)]
        at_1m_db = self._radios.snr_at_1m_db[seen.gnb] + 10 * np.log10(gnb_gain + 1e-6) + ue_gain_db
        return 10 ** ((at_1m_db - seen.snr_db) / 20)


def _receive_tables(antenna: Antenna) -> tuple[Array, Array]:
    """Each beam's azimuth and its variance [B, 2], and the best beam's usual gain in dB at each elevation.

    The variance is that of a wrapped normal, so a beam that is the best all round says nothing.
    """
    chosen, gain_db = np.zeros((len(_AZIMUTHS), len(antenna.directions))), np.empty(len(_ELEVATIONS))
    for row, elevation in enumerate(_ELEVATIONS):
        gain = np.abs(antenna.fields(direction(_AZIMUTHS, elevation)[None], np.zeros(1, np.int64))[0]) ** 2 + 1e-9
        gain_db[row] = np.mean(10 * np.log10(gain.max(axis=1)))
        if _USUAL[row]:
            chosen += gain**_CONFUSION / (gain**_CONFUSION).sum(axis=1, keepdims=True)
    mean = np.exp(1j * _AZIMUTHS) @ chosen / chosen.sum(axis=0)
    return np.column_stack([np.angle(mean), -2 * np.log(np.maximum(np.abs(mean), 1e-9))]), gain_db
