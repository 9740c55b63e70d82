"""Which of some candidate gNBs serve the most area."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from channels.geometry import Array
from netsim.planning.coverage import Coverage

_MOST_PLACES = 4000
"""The search looks at a sample of this many. The shares that are reported are of all places."""
_STARTS = 20
_LINKS = 2
_NO_FIX = 100
"""A place without a fix counts as one whose bound is this many times the target."""
_AS_GOOD = 0.96
"""A set that serves this share of the best set's area ties with it."""


@dataclass(frozen=True)
class Targets:
    """A place is served if two gNBs have direct paths with this SNR, and the bound is within this accuracy."""

    snr_db: float
    accuracy_m: float

    def links(self, coverage: Coverage) -> Array:
        """How many such gNBs each place [N] has."""
        return ((coverage.beam >= 0) & (coverage.snr >= 10 ** (self.snr_db / 10))).sum(axis=0)

    def served(self, coverage: Coverage) -> Array:
        return (self.links(coverage) >= _LINKS) & (coverage.bound_m() <= self.accuracy_m)

    def merit(self, coverage: Coverage) -> tuple[float, float]:
        """The share that is served and, to break ties, how well off the scenario's filter is at all places.

        Without a survey it needs direct links and a low bound. With one, reflections serve it as direct paths do.
        """
        links, bound_m = np.minimum(self.links(coverage), _LINKS), coverage.bound_m()
        share = float(np.mean((links == _LINKS) & (bound_m <= self.accuracy_m)))
        if coverage.surveyed is None:
            return share, float(links.mean()) + self._sharpness(bound_m)
        return share, self._sharpness(coverage.bound_from(coverage.surveyed))

    def _sharpness(self, bound_m: Array) -> float:
        return -float(np.mean(np.log(np.fmin(bound_m / self.accuracy_m, _NO_FIX))))


def choose(
    coverage: Coverage, targets: Targets, count: int, further: int, progress: Callable[[float], None]
) -> list[int]:
    """The best `count` gNBs, in the order in which each adds the most, and then the best `further` of the rest.

    Adding the best mast each time is not enough, since masts serve only in pairs. So from each of several first
    masts, the set is filled in that way, and then any one mast is exchanged for as long as that helps. Many sets
    serve nearly the same area, so a last round of exchanges finds the one that leaves the rest best off.
    """
    gnbs, places = coverage.snr.shape
    sample = coverage.at_places(np.sort(np.random.default_rng(0).permutation(places)[:_MOST_PLACES]))
    everyone = frozenset(range(gnbs))

    @cache
    def merit(some: frozenset[int]) -> tuple[float, float]:
        return targets.merit(sample.of_gnbs(sorted(some)))

    def extended(order: list[int], size: int, among: frozenset[int]) -> list[int]:
        while len(order) < min(size, len(among)):
            order = [*order, max(sorted(among - set(order)), key=lambda gnb: merit(frozenset([*order, gnb])))]
        return order

    def exchanged(some: frozenset[int], enough: float = 1.0) -> frozenset[int]:
        neighbours = [some - {old} | {new} for old in sorted(some) for new in sorted(everyone - some)]
        best = best_of([some, *neighbours], enough)
        return some if best == some else exchanged(best, enough)

    def best_of(sets: list[frozenset[int]], enough: float) -> frozenset[int]:
        return max(sets, key=lambda some: (min(merit(some)[0], enough), merit(some)[1]))

    starts = sorted(range(gnbs), key=lambda gnb: merit(frozenset([gnb])), reverse=True)[:_STARTS]
    found = []
    for done, first in enumerate(starts):
        progress(done / len(starts))
        found.append(exchanged(frozenset(extended([first], count, everyone))))
    enough = _AS_GOOD * max(merit(some)[0] for some in found)
    chosen = best_of([exchanged(some, enough) for some in found], enough)
    progress(1.0)
    return extended(extended([], count, chosen), count + further, everyone)
