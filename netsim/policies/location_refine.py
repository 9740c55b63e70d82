"""Location-based beam training: the position says which few beams are worth a probe."""

import numpy as np

from channels.geometry import Array, angles, wrap
from netsim.knowledge import Knowledge
from netsim.messages import Estimates, Orientations, Reports
from netsim.policies.drift import LONGEST_REST, SPEED_DOUBT, Drift
from netsim.policies.mirrors import Mirrors
from netsim.policies.policy import Decision
from netsim.policies.refine import Refine

_TURNS = np.radians(np.arange(0, 360, 45))
_RING = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
_ELLIPSE = 2.45 * np.vstack([[0, 0], _RING / 2, _RING])
"""Points that fill the 95% ellipse of a standard normal."""
_COVERED = 0.5
"""A beam covers the directions in which it has half the best one's gain, or more."""
_FOR_A_REFLECTION = 4
"""Beams that a reflection is worth, however few the SS block has."""
_NEAR_BEAMS = 5
"""A prediction agrees with the beam in use if it is among so many around it."""
_STALE_S = 1.0


class LocationRefine(Refine):
    """`refine`, but each end is probed only once it may have drifted, and the gNB only where the UE should be.

    The gNB tries the fewest beams that cover the predicted position's ellipse. Where the direct path is gone, it
    looks along a reflection if it has a map. It tries the SS block's beams if it knows no path, if the ellipse
    says less than the block, or if the beam in use is far from the ellipse.
    """

    _LONGEST_REST = LONGEST_REST

    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(knowledge)
        ues, gnbs = knowledge.ues, knowledge.gnbs
        self._located_s, self._indirect = np.full(ues, -np.inf), np.zeros((ues, gnbs), bool)
        self._position_m, self._velocity, self._covariance = (
            np.zeros((ues, 3)),
            np.zeros((ues, 3)),
            np.zeros((ues, 3, 3)),
        )
        self._mast_sigma = np.zeros((gnbs, 2))
        self._mirrors = knowledge.survey and Mirrors(knowledge.survey)
        self._heading, self._arrival = np.full(ues, np.nan), np.full((ues, gnbs), np.nan)
        self._on_path = np.zeros((ues, gnbs, knowledge.gnb_codebooks.beams.max()), bool)
        self._drift = Drift(knowledge)
        self._reports_beams = knowledge.ssb_codebooks.beams == knowledge.gnb_codebooks.beams
        """The gNBs whose SS blocks are their data beams, so that a report names the best for nothing."""

    def on_estimates(self, estimates: Estimates) -> None:
        new = estimates.take(estimates.time_s >= self._located_s[estimates.ue])
        self._located_s[new.ue], self._indirect[new.ue] = new.time_s, new.indirect
        self._position_m[new.ue], self._velocity[new.ue] = new.position_m, new.velocity
        self._covariance[new.ue] = new.covariance

    def on_orientations(self, orientations: Orientations) -> None:
        self._mast_sigma[orientations.gnb] = orientations.sigma

    def on_timer(self, time_s: float) -> Decision:
        position_m, _, fresh = self._predicted(np.arange(self.knowledge.ues))
        self._drift.advance(np.where(fresh[:, None], position_m, np.nan), np.isinf(self._links["found_s"]))
        return super().on_timer(time_s)

    def due(self) -> Array:
        return super().due() & self._drift.due()

    def candidates(self, ue: Array, gnb: Array) -> tuple[Array, Array]:
        """The pair in use is always among them, so a wrong position cannot draw a link off a good beam."""
        in_block, ue_beams = super().candidates(ue, gnb)
        cover, arrival, reflected = self._expected(ue, gnb)
        self._on_path[ue, gnb], self._arrival[ue, gnb] = cover, arrival

        in_use = self._links["gnb_beam"][ue, gnb]
        narrow = cover.sum(axis=1) <= np.maximum(in_block.sum(axis=1), _FOR_A_REFLECTION * reflected)
        borne_out = (cover & self.knowledge.gnb_codebooks.around(gnb, in_use, _NEAR_BEAMS)).any(axis=1)
        gnb_beams = (cover & narrow[:, None]) | (in_block & ~(narrow & borne_out)[:, None])
        gnb_beams &= self._drift.start(ue, gnb)[:, None]
        gnb_beams |= in_block & self._reports_beams[gnb, None]
        gnb_beams[np.arange(len(ue)), in_use] = True
        return gnb_beams, np.column_stack([ue_beams, self._facing(ue, arrival, ue_beams[:, 0])])

    def doubts_ue_beam(self, ue: Array, gnb: Array) -> Array:
        return self._drift.at_ue[ue, gnb]

    def suffices(self, reports: Reports) -> Array:
        return ~(self.doubts_ue_beam(reports.ue, reports.gnb) | self._drift.slipped(reports))

    def found(self, reports: Reports) -> None:
        """A receive beam that suits a predicted path tells which way the UE faces."""
        at = reports.ue, reports.gnb
        at_ue = self._links["at_ue"][at]
        self._drift.end(reports, at_ue)
        heading = self._arrival[at] - self.knowledge.ue_codebooks.directions[reports.ue, reports.ue_beam, 0]
        known = at_ue & self._on_path[*at, reports.gnb_beam]
        self._heading[reports.ue[known]] = heading[known]

    def _predicted(self, ue: Array) -> tuple[Array, Array, Array]:
        """Where UEs should be now [N, 3], the covariances [N, 3, 3], and whether the estimates are fresh enough."""
        age_s = np.minimum(self.knowledge.time_s - self._located_s[ue], _STALE_S)
        position_m = self._position_m[ue] + self._velocity[ue] * age_s[:, None]
        covariance = self._covariance[ue] + (SPEED_DOUBT * age_s[:, None, None]) ** 2 * np.diag([1, 1, 0])
        return position_m, covariance, age_s < _STALE_S

    def _expected(self, ue: Array, gnb: Array) -> tuple[Array, Array, Array]:
        """Each link's path: the gNB beams that cover it [N, B], its azimuth at the UE, and whether it is reflected."""
        position_m, covariance, fresh = self._predicted(ue)
        gnb_m = self.knowledge.gnb_m[gnb]
        mirror, source_m, has_path = self._paths(ue, gnb, gnb_m, position_m)
        image_m = gnb_m + np.einsum("nij,nj->ni", mirror, position_m - source_m)
        cover, known = self._cover(gnb, self._ellipse(gnb, image_m, mirror @ covariance @ mirror)), fresh & has_path
        arrival = np.where(known, angles(source_m - position_m)[0], np.nan)
        return cover & known[:, None], arrival, (source_m != gnb_m).any(axis=1)

    def _paths(self, ue: Array, gnb: Array, gnb_m: Array, position_m: Array) -> tuple[Array, Array, Array]:
        """Each link's mirroring [N, 3, 3], where its gNB appears to stand [N, 3], and whether a path is known."""
        mirror, source_m, has_path = np.tile(np.eye(3), (len(ue), 1, 1)), gnb_m.copy(), ~self._indirect[ue, gnb]
        if not self._mirrors:
            return mirror, source_m, has_path
        has_path &= self._mirrors.clear(gnb_m, position_m)
        for n in np.flatnonzero(~has_path):
            normal, bounce_m = self._mirrors.bounces(gnb_m[n], position_m[n])
            if len(normal):
                best = self._strongest(gnb[n], gnb_m[n], bounce_m, position_m[n])
                mirror[n] -= 2 * np.outer(normal[best], normal[best])
                source_m[n], has_path[n] = bounce_m[best] + mirror[n] @ (gnb_m[n] - bounce_m[best]), True
        return mirror, source_m, has_path

    def _strongest(self, gnb: int, gnb_m: Array, bounce_m: Array, position_m: Array) -> int:
        """Of paths by some points [K, 3], the one with the most gain from the codebook for its length."""
        toward = self.knowledge.direction_to(np.array(gnb), bounce_m)
        gain = self.knowledge.gnb_codebooks.gain(np.array([gnb]), toward[None])[0].max(axis=1)
        length_m = np.linalg.norm(bounce_m - gnb_m, axis=1) + np.linalg.norm(bounce_m - position_m, axis=1)
        return int(np.argmax(gain / length_m**2))

    def _ellipse(self, gnb: Array, position_m: Array, covariance: Array) -> Array:
        """Directions [N, K, 2] that fill the 95% ellipse of a position as a gNB sees it, its own doubt included."""
        centre = self.knowledge.direction_to(gnb, position_m)
        one_sigma_m = position_m[:, None] + _root(covariance)
        shifts = wrap(self.knowledge.direction_to(gnb[:, None], one_sigma_m) - centre[:, None])
        spread = shifts.mT @ shifts + self._mast_sigma[gnb, :, None] ** 2 * np.eye(2)
        return centre[:, None] + _ELLIPSE @ _root(spread)

    def _cover(self, gnb: Array, directions: Array) -> Array:
        """A mask [N, B] of few beams that cover directions [N, K, 2]: each in turn covers most of what is left."""
        gain = self.knowledge.gnb_codebooks.gain(gnb, directions)
        share = gain / np.maximum(gain.max(axis=2, keepdims=True), 1e-300)
        left, row = (share >= _COVERED), np.arange(len(gnb))
        chosen = np.zeros((len(gnb), gain.shape[2]), bool)
        while (short := left.any(axis=(1, 2))).any():
            beam = (left.sum(axis=1) + share[:, 0] / 2).argmax(axis=1)  # a tie goes to the best at the centre
            chosen[row[short], beam[short]] = True
            left &= ~left[row, :, beam][..., None]
        return chosen

    def _facing(self, ue: Array, arrival: Array, in_use: Array) -> Array:
        """The UEs' beams [N] towards azimuths [N] in the world's frame, or those `in_use` if they may be right."""
        codebooks, azimuth = self.knowledge.ue_codebooks, arrival - self._heading[ue]
        off = np.abs(wrap(codebooks.directions[ue, :, 0] - azimuth[:, None]))
        facing = np.nan_to_num(off, nan=np.inf).argmin(axis=1)
        near = codebooks.around(ue, in_use, _NEAR_BEAMS)[np.arange(len(ue)), facing]
        return np.where(near | np.isnan(azimuth), in_use, facing)


def _root(covariance: Array) -> Array:
    """Rows that lie along the axes of covariances [N, D, D], one standard deviation long."""
    variance, axes = np.linalg.eigh(covariance)
    return np.sqrt(np.maximum(variance, 0))[..., None] * axes.mT
