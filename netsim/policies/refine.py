"""NR's own beam management (TR 38.802 §6.1.6.1): the best SS block, then its narrow beams, then the UE's."""

import numpy as np

from channels.geometry import Array
from netsim.knowledge import Knowledge
from netsim.messages import Reports
from netsim.policies.policy import BeamPolicy, Decision, Pointing, Probe

_USUAL, _WIDER, _WIDEST = range(3)
_UE_BEAMS = {_USUAL: 3, _WIDER: 5}
_SHORT_DB = 6.0
"""A search that finds this much less than was expected has missed."""
_QUEUE_S = 0.05
"""How long a probe may wait for airtime before its answer is taken to be lost."""
_RECOVERY_S = 1.0
"""How long after its last report a link is worth searching for a UE that has none."""
_LINK = np.dtype(
    [
        ("reported_s", float),  # the last SS report
        ("reported_db", float),
        ("reported_gnb_beam", np.int64),
        ("reported_ue_beam", np.int64),
        ("found_s", float),  # the last search that ended
        ("found_db", float),
        ("gnb_beam", np.int64),
        ("ue_beam", np.int64),
        ("shortfall_db", float),  # by which even the widest search stayed under the report
        ("asked_s", float),  # the search under way
        ("width", np.int64),
        ("at_ue", bool),
        ("sought_s", float),  # the last search for a UE that had no link
    ]
)


class Refine(BeamPolicy):
    """Every τBF, searches each link that is kept: first some gNB beams, and then the UE's around its own.

    A search that misses is widened at once: to the beams of the last report, and then to all of the UE's.
    Other links follow their reports. A UE that has lost all its links tries all its beams on one of them in turn.
    """

    _LONGEST_REST = 1
    """The most periods between two searches of a link that is kept."""

    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(knowledge)
        self._links = np.zeros((knowledge.ues, knowledge.gnbs), _LINK)
        self._links["reported_s"] = self._links["found_s"] = self._links["asked_s"] = -np.inf
        self._answer_s = (knowledge.feedback.delay_ms + knowledge.feedback.jitter_ms) / 1e3 + _QUEUE_S
        self._fresh_s = (self._LONGEST_REST + 0.5) * knowledge.beams.period_ms / 1e3 + self._answer_s

    def due(self) -> Array:
        """The links [U, G] that are searched in this period."""
        return self.knowledge.kept_links

    def candidates(self, ue: Array, gnb: Array) -> tuple[Array, Array]:
        """Where the usual search looks: a mask [N, B] of gNB beams, and the UE beams [N, K] to hear them on."""
        return self._in_best_block(ue, gnb), self._links["ue_beam"][ue, gnb, None]

    def doubts_ue_beam(self, ue: Array, gnb: Array) -> Array:
        """Whether usual searches [N] will go on to the UE's beams, whatever they find at the gNB."""
        return np.ones(len(ue), bool)

    def suffices(self, reports: Reports) -> Array:
        """Whether what usual searches [N] have found at the gNB ends them."""
        return np.zeros(len(reports), bool)

    def found(self, reports: Reports) -> None:
        """Hears of the searches that have ended."""

    def on_reports(self, reports: Reports) -> Decision:
        reports = reports.take(reports.time_s >= self._links["reported_s"][reports.ue, reports.gnb])
        at = reports.ue, reports.gnb
        links = self._links[at]
        links["reported_s"], links["reported_db"] = reports.time_s, reports.snr_db
        links["reported_gnb_beam"], links["reported_ue_beam"] = reports.gnb_beam, reports.ue_beam
        overtaken = reports.snr_db - links["shortfall_db"] > links["found_db"] + _SHORT_DB
        followed = overtaken | (reports.time_s > links["found_s"] + self._fresh_s) | self.knowledge.needs_beam(*at)
        links["found_s"][followed], links["found_db"][followed] = -np.inf, reports.snr_db[followed]
        links["gnb_beam"][followed], links["ue_beam"][followed] = reports.gnb_beam[followed], reports.ue_beam[followed]
        self._links[at] = links
        return Pointing.of(reports.take(followed)) if followed.any() else None

    def on_timer(self, time_s: float) -> Decision:
        idle = self._links["asked_s"] < time_s - self._answer_s
        ue, gnb = np.nonzero(self.due() & idle)
        lost = np.asarray((idle & ~self.knowledge.kept_links).all(axis=1))
        return [*self._search(ue, gnb, _USUAL), self._recover(lost, time_s)]

    def on_probes(self, reports: Reports) -> Decision:
        asked_s = self._links["asked_s"][reports.ue, reports.gnb]
        reports = reports.take(np.isfinite(asked_s) & (reports.time_s >= asked_s))
        links = self._links[reports.ue, reports.gnb]
        ended = links["at_ue"] | ((links["width"] == _USUAL) & self.suffices(reports))
        halfway = reports.take(~ended)
        onwards = self._ask_ue_beams(halfway.ue, halfway.gnb, halfway.gnb_beam, halfway.ue_beam)
        return [onwards, *self._judge(reports.take(ended))]

    def _search(self, ue: Array, gnb: Array, width: int) -> list[Pointing | Probe | None]:
        """Begin with the gNB's beams, unless there is only one pair, which the UE's step will try anyway."""
        if not len(ue):
            return []
        if width == _USUAL:
            gnb_beams, ue_beams = self.candidates(ue, gnb)
        else:
            gnb_beams, ue_beams = self._in_best_block(ue, gnb), self._links["reported_ue_beam"][ue, gnb, None]
        self._links["width"][ue, gnb] = width
        one = (gnb_beams.sum(axis=1) == 1) & (ue_beams == ue_beams[:, :1]).all(axis=1)
        one &= self.doubts_ue_beam(ue, gnb) | (width != _USUAL)
        return [
            self._ask(Probe(ue[~one], gnb[~one], gnb_beams[~one], ue_beams[~one]), at_ue=False),
            self._ask_ue_beams(ue[one], gnb[one], gnb_beams[one].argmax(axis=1), ue_beams[one, 0]),
        ]

    def _recover(self, lost: Array, time_s: float) -> Probe | None:
        """For each UE that is `lost` [U], the widest search of the recent link that has waited longest for one."""
        recent = self._links["reported_s"] > time_s - _RECOVERY_S
        ue = np.flatnonzero(lost & recent.any(axis=1))
        gnb = np.lexsort((-self._links["reported_db"][ue], self._links["sought_s"][ue], ~recent[ue]))[:, 0]
        self._links["sought_s"][ue, gnb], self._links["width"][ue, gnb] = time_s, _WIDEST
        links = self._links[ue, gnb]
        return self._ask_ue_beams(ue, gnb, links["gnb_beam"], links["ue_beam"])

    def _ask_ue_beams(self, ue: Array, gnb: Array, gnb_beam: Array, ue_beam: Array) -> Probe | None:
        if not len(ue):
            return None
        codebooks, width = self.knowledge.ue_codebooks, self._links["width"][ue, gnb]
        counts = np.select([width == own for own in _UE_BEAMS], list(_UE_BEAMS.values()), codebooks.beams[ue])
        return self._ask(Probe(ue, gnb, gnb_beam, codebooks.around(ue, ue_beam, counts)), at_ue=True)

    def _ask(self, probe: Probe, *, at_ue: bool) -> Probe | None:
        self._links["asked_s"][probe.ue, probe.gnb] = self.knowledge.time_s
        self._links["at_ue"][probe.ue, probe.gnb] = at_ue
        return probe if len(probe.ue) else None

    def _judge(self, reports: Reports) -> list[Pointing | Probe | None]:
        """Use what the searches found, or widen those that missed."""
        if not len(reports):
            return []
        links = self._links[reports.ue, reports.gnb]
        expected_db = np.maximum(links["found_db"], links["reported_db"] - links["shortfall_db"])
        missed = reports.snr_db < expected_db - _SHORT_DB
        usual, wider = (reports.take(missed & (links["width"] == width)) for width in (_USUAL, _WIDER))
        self._links["width"][wider.ue, wider.gnb] = _WIDEST
        return [
            self._settle(reports.take(~missed | (links["width"] == _WIDEST))),
            *self._search(usual.ue, usual.gnb, _WIDER),
            self._ask_ue_beams(wider.ue, wider.gnb, wider.gnb_beam, wider.ue_beam),
        ]

    def _settle(self, reports: Reports) -> Pointing | None:
        links = self._links[reports.ue, reports.gnb]
        under_db = np.maximum(links["reported_db"] - reports.snr_db, 0)
        links["shortfall_db"] = np.minimum(under_db, np.where(links["width"] == _WIDEST, np.inf, links["shortfall_db"]))
        links["found_s"], links["found_db"], links["asked_s"] = reports.time_s, reports.snr_db, -np.inf
        links["gnb_beam"], links["ue_beam"] = reports.gnb_beam, reports.ue_beam
        self._links[reports.ue, reports.gnb] = links
        self.found(reports)
        return Pointing.of(reports, self._fresh_s + self.knowledge.memory_s) if len(reports) else None

    def _in_best_block(self, ue: Array, gnb: Array) -> Array:
        """A mask [N, B] of the beams inside the best SS block, and of the beam in use."""
        links, block, row = self._links[ue, gnb], self.knowledge.gnb_codebooks.block[gnb], np.arange(len(ue))
        beams = block == block[row, links["reported_gnb_beam"], None]
        beams[row, links["gnb_beam"]] = True
        return beams
