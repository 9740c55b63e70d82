"""How large each gNB's direction errors really are, learnt from what the filter leaves unexplained."""

import numpy as np

from channels.geometry import Array

LASTING_BEAMWIDTHS = 0.5
"""How far across a gNB's view a UE takes a lasting error with it."""
_FIRST_GUESS, _LEAST, _MOST = [0.02, 0.012, 0.03, 0.002], [0.004, 0.0045, 5e-4, 1e-5], [0.1, 0.07, 0.5, 0.04]
"""Of the four deviations, in beamwidths."""
_SQUINT = 0.01
"""The least lasting error of a mast that is taken to stand true, since no offset then takes up its array's own."""
_TRENDS_S = np.array([0.5, 0.5, 5.0])[:, None, None]
"""Over how long surprises are gathered for the last three."""
_POOLED = 0.9
"""The share of a mast's lesson that comes from all masts, since one wind moves them."""
_USUAL_SPEED, _REPEATS_S = 3.0, 1.4
"""In m/s, of a UE whose speed is not known; and for how long stage 1 can repeat an error."""


class ErrorSizes:
    """Four variances [G, 2] of azimuth and elevation, beyond the variance that stage 1 gives.

    `passing` is new in each sighting, and `lasting` stays with a link while the UE moves little. `sway` is
    common to all of a gNB's links, and so is `drift`, which is of a rate.
    """

    def __init__(self, beamwidth: Array, ues: int, links: int, *, calibrates: bool) -> None:
        least = np.maximum(_LEAST, [0, 0 if calibrates else _SQUINT, 0, 0])
        self._first, *self._limits = (np.array([_FIRST_GUESS, least, _MOST])[..., None, None] * beamwidth) ** 2
        self.passing, self.lasting, self.sway, self.drift = self._variances = self._first.copy()
        self._link_trend, self._mast_trend = np.zeros((ues, links, 2)), np.zeros((2, *beamwidth.shape))
        self._age_s = 0.0

    def forget(self) -> None:
        self._variances[:], self._link_trend[:], self._mast_trend[:], self._age_s = self._first, 0, 0, 0.0

    def widened(self, seen: Array, time_s: Array | float, speed: Array | float = _USUAL_SPEED) -> Array:
        """Sightings [n, K] with their whole variance, as pointers to where their UEs are at a slightly later time."""
        moved = speed * np.where(seen["time_s"] > -np.inf, time_s - seen["time_s"], 0) / np.fmax(seen["range_m"], 10)
        seen = seen.copy()
        seen["variance"] += (self.passing + self.lasting)[seen["gnb"]] + moved[..., None] ** 2 / 2
        return seen

    def white(self, seen: Array, stated: Array, turn_rate: Array, distrust: Array) -> Array:
        """The variances [n, K, 2] with which the filter takes sightings as independent.

        Stage 1 repeats its error until the UE has crossed it. `distrust` [n, K], from 1 upwards, widens the whole.
        """
        passing, lasting = self.passing[seen["gnb"]], self.lasting[seen["gnb"]]
        repeats = np.minimum(np.sqrt(stated) / turn_rate.clip(1e-9), _REPEATS_S) / seen["gap_s"][..., None].clip(1e-3)
        white = stated * (1 + repeats) + passing
        return white + (distrust[..., None] - 1) * (white + stated + passing + lasting) / 2

    def learn(self, step_s: float, link: tuple[Array, Array], gnb: Array, by_link: Array, by_mast: Array) -> None:
        """Scale each variance towards that at which the surprises, of links [N, 2] and masts [G, 2], are of size 1."""
        kept, self._age_s = np.exp(-step_s / _TRENDS_S), self._age_s + step_s
        trend = self._link_trend[link] = kept[0] * self._link_trend[link] + np.sqrt(1 - kept[0] ** 2) * by_link
        self._mast_trend = kept[1:] * self._mast_trend + np.sqrt(1 - kept[1:] ** 2) * by_mast
        own = np.eye(len(by_mast))[gnb].T
        of_links = own @ (np.minimum([by_link**2, trend**2], 16) - 1) / own.sum(axis=1, keepdims=True).clip(1)
        of_masts = (np.minimum(self._mast_trend**2, 16) - 1) * own.any(axis=1, keepdims=True)
        of_masts += _POOLED * (of_masts.mean(axis=(1, 2), keepdims=True) - of_masts)
        rate = min(step_s * (0.2 + 1 / (1 + self._age_s / 5) ** 2), 0.5)  # fast at first, and then steady
        np.clip(self._variances * (1 + rate * np.concatenate([of_links, of_masts])), *self._limits, out=self._variances)
