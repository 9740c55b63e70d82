"""Whether a link's beams are worth a probe, from how far its UE has moved and what its level has done."""

import numpy as np

from channels.geometry import Array
from netsim.knowledge import Knowledge
from netsim.messages import Reports

SPEED_DOUBT = 1.0
"""In m/s: how fast a prediction goes astray."""
LONGEST_REST = 4
"""A standby link is measured at least once in so many periods."""
_GNB_STEP, _UE_STEP = 0.2, 0.5
"""How far a path may swing, in beamwidths, before that end's beams are probed again."""
_FALL_DB = 1.5
"""A level this far under its peak means that the UE is turning out of its beam, which no position shows."""


class _End:
    """One end of every link. An offset [U, G, 3] is a UE's position less a gNB's, and NaN if it is not known."""

    def __init__(self, links: tuple[int, int], step: Array) -> None:
        self._offset_m, self._time_s, self._step = np.full((*links, 3), np.nan), np.zeros(links), step

    def probed(self, ue: Array, gnb: Array, offset_m: Array, time_s: float) -> None:
        self._offset_m[ue, gnb], self._time_s[ue, gnb] = offset_m[ue, gnb], time_s

    def swung(self, offset_m: Array, time_s: float) -> Array:
        """A mask [U, G]. No path is shorter than the direct one, so none swings by more than distance over range."""
        moved_m = np.linalg.norm(offset_m - self._offset_m, axis=2) + SPEED_DOUBT * (time_s - self._time_s)
        return np.isnan(moved_m) | (moved_m >= self._step * np.linalg.norm(offset_m, axis=2))


class Drift:
    """`at_gnb` and `at_ue` [U, G] mark the ends that are due for a probe in this period."""

    def __init__(self, knowledge: Knowledge) -> None:
        links, radios = (knowledge.ues, knowledge.gnbs), knowledge.radios
        gnb_width, ue_width = (
            np.array([min(antenna.beamwidth) for antenna in own]) for own in (radios.gnb_antennas, radios.ue_antennas)
        )
        self._knowledge, self._offset_m = knowledge, np.full((*links, 3), np.nan)
        self._gnb_end, self._ue_end = _End(links, _GNB_STEP * gnb_width), _End(links, _UE_STEP * ue_width[:, None])
        self._peak_db, self._ue_beam = np.zeros(links), np.full(links, -1)
        self._rested, self._steady = np.zeros(links, np.int64), np.zeros(knowledge.ues, np.int64)
        self.at_gnb, self.at_ue = np.ones(links, bool), np.ones(links, bool)

    def advance(self, position_m: Array, unsearched: Array) -> None:
        """Begin a period. Positions [U, 3] are NaN if unknown, and `unsearched` links [U, G] have a report's beams."""
        self._offset_m = position_m[:, None] - self._knowledge.gnb_m
        self.at_gnb = self._gnb_end.swung(self._offset_m, self._knowledge.time_s) | unsearched
        self.at_ue = self._ue_end.swung(self._offset_m, self._knowledge.time_s) | unsearched
        self._rested += 1
        self._steady += 1

    def due(self) -> Array:
        """The links [U, G] to measure. A standby rests until its path has swung, or its UE has changed a beam."""
        turning = self._steady[:, None] <= LONGEST_REST
        return self._knowledge.active_links | self.at_gnb | self.at_ue | turning | (self._rested >= LONGEST_REST)

    def start(self, ue: Array, gnb: Array) -> Array:
        """Searches [N] begin. Return which of them are to try other gNB beams."""
        swung = self.at_gnb[ue, gnb]
        self._gnb_end.probed(ue[swung], gnb[swung], self._offset_m, self._knowledge.time_s)
        return swung

    def slipped(self, reports: Reports) -> Array:
        """Whether probes [N] show that the UE's beam no longer suits."""
        at = reports.ue, reports.gnb
        return (reports.snr_db < self._peak_db[at] - _FALL_DB) | (reports.ue_beam != self._ue_beam[at])

    def end(self, reports: Reports, at_ue: Array) -> None:
        """Searches [N] have ended, and those `at_ue` [N] tried the UE's beams too."""
        at = ue, gnb = reports.ue, reports.gnb
        self._ue_end.probed(ue[at_ue], gnb[at_ue], self._offset_m, self._knowledge.time_s)
        self._steady[ue[reports.ue_beam != self._ue_beam[at]]] = 0
        self._peak_db[at] = np.where(at_ue, reports.snr_db, np.maximum(self._peak_db[at], reports.snr_db))
        self._ue_beam[at], self._rested[at] = reports.ue_beam, 0
