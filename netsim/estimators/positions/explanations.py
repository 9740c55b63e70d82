"""The likeliest ways to explain a frame: which sightings came by which ray, and where that puts the UE.

A sighting is either stray, and then as likely in one direction as in another, or it came by one of its rays. Then its
angles, its level and the UE's receive beam all have to fit. The sightings are taken in turn, and the best few kept.
"""

import math

import numpy as np
from numba import njit

from channels.geometry import Array
from channels.vectors import dot

MOST_LINKS = 12
TAILS = 6.0
"""The degrees of freedom of the Student's t by which angles err."""
HYPOTHESIS = np.dtype(
    [
        ("weight", "f8"),  # the log of its probability over the leader's; −inf for an empty place
        ("evidence", "f8"),  # the log of the last frame's likelihood, over that of all its sightings being stray
        ("lone", "f8"),  # the most that one link gave to that
        ("record", "f8"),  # the most evidence that it has lately had
        ("state", "f8", 6),
        ("covariance", "f8", (6, 6)),
        ("heading", "f8", 2),  # mean and variance
        ("explained", "f4", MOST_LINKS),  # each link's probability of not being stray
        ("route", "i1", MOST_LINKS),  # each link's ray, or −1
        ("placed", "?"),  # until it is, it has a height but no x and y
        ("leading", "?"),  # whether it descends from the last leader
    ],
    align=True,
)
_WIDTH = 6
_STRAY_AREA = 0.5
"""The part of a sector, in rad², over which stray sightings fall."""
_NO_ELEVATION, _STRAY_WIDTH = 0.4, 2.0
"""With this variance a sighting has no elevation to tell it from a stray one, which falls anywhere in a sector."""
_LEVEL_DB, _BOUNCE_DB, _STRAY_LEVEL_DB = 3.5, 3.0, 25.0
"""A level's deviation from free space; the mean and the deviation that a bounce adds; and the span of stray levels."""
_USUAL_RANGE_M, _USUAL_LEVEL = 50.0, 2.0
"""Where a level gives no range: how far along its ray the search starts, and a direct path's usual likelihood ratio."""
_SHADOWED, _WRONG_BEAM = 0.2, 0.02
"""How often the right path has a level that is far too low, or a receive beam that does not fit. Good angles do not
make up for such a beam, since a reflection off a wall beside the UE has them too."""


@njit(cache=True)
def explain(rays: Array, parents: Array, keep: int) -> Array:
    """The best few hypotheses [n, P, keep] that extend each of `parents` [n, P] to a frame of rays [n, K, C]."""
    out = np.empty((*parents.shape, keep), parents.dtype)
    kept, grown = np.empty(_WIDTH, parents.dtype), np.empty(_WIDTH * (rays.shape[2] + 1), parents.dtype)
    for n, p in np.ndindex(parents.shape):
        kept[0], count = parents[n, p], 1
        kept[0].evidence, kept[0].lone, kept[0].route[:] = 0, 0, -1
        for link in range(rays.shape[1]):
            if rays[n, link, 0].chance and kept[0].weight > -np.inf:
                cost = -grown[: _branch(kept[:count], rays[n, link], link, grown)]["evidence"]
                count = min(len(cost), _WIDTH)
                for place in range(count):
                    kept[place], cost[cost.argmin()] = grown[cost.argmin()], np.inf
        for place in range(keep):
            out[n, p, place] = kept[min(place, count - 1)]
            out[n, p, place].weight -= 0 if place < count and kept[place].placed else np.inf
    return out


@njit(cache=True)
def _branch(parents: Array, rays: Array, link: int, children: Array) -> int:
    """Extend hypotheses by one link, as stray and by each of its rays [C], and return how many are not hopeless."""
    count = 0
    for parent in parents:
        for route in range(-1, len(rays)):
            if route < 0 or rays[route].chance:
                children[count], chance = parent, parent.explained[link]
                child = children[count]
                ratio = 1 - chance if route < 0 else chance * _follow(parent, child, rays[route])
                if ratio > 1e-4 * (1 - chance):
                    child.evidence += math.log(ratio)
                    child.lone = max(child.lone, math.log(ratio))
                    child.route[link], child.explained[link], count = route, 0.01 if route < 0 else 0.99, count + 1
    return count


@njit(cache=True, error_model="numpy")
def _follow(parent: np.record, child: np.record, ray: np.record) -> float:
    """Move `child` on to a ray, and return how much likelier the sighting is on it than as a stray one."""
    length_m = _length_m(parent, ray) if parent.placed else _guess_m(parent, ray)
    for _ in range(4):  # an angle is a distance off the ray over the length along it, which the update changes
        if not length_m > 0.1:
            return 0.0
        misfit, spread = _intersect(parent, child, ray, length_m, 1.0)
        before_m, length_m = length_m, _length_m(child, ray)
        if abs(length_m / before_m - 1) < 0.1:
            break
    if not length_m > 0.1 or misfit > 1e4:
        return 0.0
    if misfit > 4:
        _intersect(parent, child, ray, length_m, (TAILS + misfit) / (TAILS + 2))
    child.placed, length_m = True, max(_length_m(child, ray), 0.1)
    area = _STRAY_AREA if ray.variance[1] < _NO_ELEVATION else _STRAY_WIDTH * math.sqrt(2 * math.pi * ray.variance[1])
    by_angles = area / (2 * math.pi * spread) * (1 + misfit / TAILS) ** (-TAILS / 2 - 1)
    beyond_m = max(ray.span_m[0] - length_m, length_m - ray.span_m[1], 0.0)
    by_span = 1 / (1 + beyond_m**2 / (child.covariance[0, 0] + child.covariance[1, 1] + 0.1)) ** 2
    by_place = ray.chance * by_angles * by_span
    return by_place * _by_cues(child.heading, ray, length_m, _WRONG_BEAM / max(2 * by_place, 1))


@njit(cache=True, inline="always")
def _length_m(node: np.record, ray: np.record) -> float:
    return dot(ray.along, node.state) - dot(ray.along, ray.origin_m)


@njit(cache=True, error_model="numpy")
def _guess_m(node: np.record, ray: np.record) -> float:
    """How far along a ray a UE may be that only its height places: no farther than its level allows."""
    down_m = (node.state[2] - ray.origin_m[2]) / ray.along[2]
    range_m = _USUAL_RANGE_M if math.isnan(ray.range_m) else ray.range_m
    return min(down_m, 1.5 * range_m) if down_m > 0 else range_m


@njit(cache=True, error_model="numpy")
def _intersect(
    parent: np.record, child: np.record, ray: np.record, length_m: float, scale: float
) -> tuple[float, float]:
    """A Kalman update on the two distances off the ray. Returns their χ², and their spread in rad²."""
    mean, covariance, misfit, spread = child.state, child.covariance, 0.0, 1.0
    for i in range(6):
        mean[i] = parent.state[i] if parent.placed or i > 1 else ray.origin_m[i] + length_m * ray.along[i]
        for j in range(6):
            covariance[i, j] = parent.covariance[i, j] if parent.placed or i > 1 else (i == j) * length_m**2 / 4
    for axis, across in enumerate(ray.across):
        cross = covariance[0] * across[0] + covariance[1] * across[1] + covariance[2] * across[2]
        off = dot(across, mean) - dot(across, ray.origin_m)
        variance = dot(across, cross) + scale * ray.variance[axis] * length_m**2
        for i in range(6):
            mean[i] -= cross[i] * off / variance
            for j in range(6):
                covariance[i, j] -= cross[i] * cross[j] / variance
        misfit, spread = misfit + off**2 / variance, spread * math.sqrt(variance) / length_m
    return misfit, spread


@njit(cache=True, error_model="numpy")
def _by_cues(heading: Array, ray: np.record, length_m: float, wrong: float) -> float:
    """The likelihood ratio of the level and the receive beam. The beam also updates the heading (mean, variance)."""
    deviation_db, (arrival, noise, searched) = _LEVEL_DB + _BOUNCE_DB * ray.bounces, ray.arrival
    excess = (20 * math.log10(length_m / ray.range_m) + _BOUNCE_DB * ray.bounces) / deviation_db
    clear = _STRAY_LEVEL_DB / deviation_db * math.exp(-(excess**2) / 2) / math.sqrt(2 * math.pi)
    weakened = 1 / (1 + max(excess, 0.0) ** 2)  # a path is never much stronger than free space allows
    by_level = searched * ((1 - _SHADOWED) * clear + _SHADOWED * weakened)
    if math.isnan(excess):  # there is no link budget
        by_level, weakened = searched * _USUAL_LEVEL, 1.0

    implied, noise = math.atan2(-ray.along[1], -ray.along[0]) - arrival, noise + ray.variance[0]
    off, variance = (implied - heading[0] + math.pi) % (2 * math.pi) - math.pi, heading[1] + noise
    agreement = math.sqrt(2 * math.pi / variance) * math.exp(-(off**2) / variance / 2) if variance < 3 else 1.0
    facing, aside = by_level * ((1 - wrong) * agreement + wrong), (1 - searched) * weakened
    if min(facing, by_level) > aside:
        gain = heading[1] / variance if agreement > wrong else 1.0  # a beam that disagrees replaces it
        heading[0], heading[1] = heading[0] + gain * off, gain * noise
    return facing + aside
