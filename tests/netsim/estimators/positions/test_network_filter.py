"""Stage 2 on sightings that SciPy's rotations make."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from channels.scenes.terrain import Terrain
from netsim.estimators.positions.motion import FilterSettings, turning
from netsim.estimators.positions.network_filter import NetworkFilter
from netsim.estimators.positions.sightings import SIGHTING, direct_rays, linearise

MASTS_M = np.array([[-30, -40, 50], [130, -40, 50], [130, 140, 50], [-30, 140, 50.0]])
NOMINAL = np.radians([[48, 25], [132, 25], [-132, 25], [-48, 25]])
SIGNS = np.array([[1, -1], [1, 1], [-1, 1], [-1, -1]])
UE, GNB = np.divmod(np.arange(12), 4)
SIGMA = np.radians(0.05)
DEFAULTS = {"height_m": np.full(3, 1.5), "climb": np.zeros(3), "memory_s": 0.4, "orientation_sigma": np.radians(6)}


def seen_from(offset_m, stance):
    x, y, z = Rotation.from_euler("ZY", stance).inv().apply(offset_m).T
    return np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def driving(time_s):
    return np.array([[10, 20, 1.5], [80, 30, 1.5], [40, 90, 1.5]]) + time_s * np.array(
        [[1, 0, 0], [0, 1, 0], [1, -1, 0]]
    )


def sightings_of(time_s, place_m, error, noise=0.0):
    """From UEs with one beam, so that the receive beam says nothing."""
    seen = np.zeros(12, SIGHTING)
    seen["gnb"], seen["time_s"], seen["gnb_m"], seen["nominal"] = GNB, time_s, MASTS_M[GNB], NOMINAL[GNB]
    seen["angles"] = seen_from(place_m - MASTS_M[GNB], (NOMINAL + error)[GNB]) + noise
    seen["unmixing"], seen["variance"], seen["arrival"] = np.eye(2), SIGMA**2, (0, 40, 1)
    seen["range_m"] = np.linalg.norm(place_m - MASTS_M[GNB], axis=1)
    return seen


def follow(error, route=driving, spoil=lambda time_s, place_m: place_m, times_s=None, sigma=SIGMA, **settings):
    """The final errors in position [3] and in orientation, in degrees, and the filter."""
    settings = DEFAULTS | settings
    tracker = NetworkFilter(FilterSettings(np.radians(np.full((4, 2), 6.4)), 4, **settings))
    rng = np.random.default_rng(0)
    for time_s in np.arange(0, 16, 0.16) if times_s is None else times_s:
        place_m = spoil(time_s, route(time_s)[UE])
        tracker.update(UE, sightings_of(time_s, place_m, error(time_s), rng.normal(0, sigma, (12, 2))))
    miss_m = np.linalg.norm(tracker.estimates(np.arange(3))[0] - route(tracker.time_s), axis=1)
    return miss_m, np.degrees(np.abs(tracker.orientations()[0] - error(tracker.time_s)).max()), tracker


def tilted(degrees):
    return lambda time_s: np.radians(degrees) * SIGNS


def test_a_ray_leaves_an_array_that_is_turned_by_its_error():
    error, place_m = np.radians(7) * SIGNS, driving(0)[UE]
    ray = direct_rays(sightings_of(0, place_m, error), error[GNB], np.zeros((12, 2)))[:, 0]
    offset_m = place_m - MASTS_M[GNB]
    assert ray["along"] == pytest.approx(offset_m / np.linalg.norm(offset_m, axis=1, keepdims=True))


def test_the_additive_form_offsets_the_worlds_angles():
    seen, error = sightings_of(0, driving(0)[UE], 0), np.radians(7) * SIGNS[GNB]
    plain, added = (direct_rays(seen, e, 0 * e, additive=True)[:, 0]["along"] for e in (0 * error, error))
    turned = seen_from(added, [0, 0]) - seen_from(plain, [0, 0])
    assert turned == pytest.approx(error * [1, -1])


@pytest.mark.parametrize("additive", [False, True])
def test_the_slopes_are_the_numerical_ones(additive):
    seen, error = sightings_of(0, driving(0)[UE], 0), np.radians(7) * SIGNS
    seen["unmixing"][:, 0, 1] = 0.3
    on_ray_m = MASTS_M[GNB] + 120 * direct_rays(seen, error[GNB], 0 * error[GNB], additive=additive)[:, 0]["along"]

    def at(nudge):
        nudged = (error + nudge[3:].reshape(4, 2))[GNB]
        ray = direct_rays(seen, nudged, 0 * nudged, additive=additive)[:, 0]
        return linearise(ray, on_ray_m + nudge[:3], GNB, 4)

    numerical = np.stack([(at(-nudge)[0] - at(nudge)[0]) / 2e-6 for nudge in 1e-6 * np.eye(11)], -1)
    assert np.concatenate(at(np.zeros(11))[1:], axis=2) == pytest.approx(numerical, abs=1e-7)


@pytest.mark.parametrize(
    "settings", [{}, {"joint": True}, {"height_m": np.full(3, np.nan), "climb": np.full(3, 0.05)}], ids=str
)
def test_it_starts_from_sightings_alone_on_masts_ten_degrees_off(settings):
    miss_m, tilt_deg, _ = follow(tilted(10), **settings)
    assert miss_m.max() < 0.5
    assert tilt_deg < 0.2


def test_a_reflection_is_rejected_and_flagged():
    def mirrored(time_s, place_m):
        place_m[6, 0] = 180 - place_m[6, 0]  # a wall at x = 90, between UE 1 and gNB 2
        return place_m

    miss_m, tilt_deg, tracker = follow(tilted(5), spoil=mirrored)
    assert miss_m.max() < 0.4
    assert tilt_deg < 0.15
    assert np.argwhere(tracker.indirect(np.arange(3))).tolist() == [[1, 2]]


def test_a_reflection_within_the_masts_own_doubt_turns_them_little():
    """Close UEs leave the masts a tenth of a degree open, which hides a link that is half a degree out."""

    def together(time_s):
        return driving(time_s) * [0.3, 0.3, 1] + [60, 20, 0]

    def grazing(time_s, place_m):
        place_m[6, 0] += 1.3 * (time_s > 2)
        return place_m

    miss_m, tilt_deg, _ = follow(tilted(3), together, grazing, sigma=0)
    assert miss_m.max() < 0.5
    assert tilt_deg < 0.25


def test_a_reflection_beside_the_direct_path_is_told_by_its_receive_beam():
    """A wall 0.2 m from a UE hardly moves one link's direction, but brings it from the other side."""
    tracker = NetworkFilter(FilterSettings(np.radians(np.full((4, 2), 6.4)), 4, **DEFAULTS | {"orientation_sigma": 0}))
    for time_s in np.arange(0, 6, 0.16):
        place_m, reflected = driving(time_s)[UE], (np.arange(12) == 6) & (time_s > 4)
        seen = sightings_of(time_s, place_m + np.outer(reflected, [0.4, 0, 0]), 0)
        towards_m = (MASTS_M[GNB] - place_m) * np.where(reflected[:, None], [-1, 1, 1], 1)
        seen["arrival"][:, 0], seen["arrival"][:, 1] = np.arctan2(towards_m[:, 1], towards_m[:, 0]), 0.002
        tracker.update(UE, seen)
    assert np.argwhere(tracker.indirect(np.arange(3))).tolist() == [[1, 2]]


def test_a_turn_is_what_moves_most_receive_beams():
    before = sightings_of(0, driving(0)[UE], 0).reshape(3, 4)
    before["arrival"][:2] = 3, 0.002, 1  # the third UE has one beam
    latest = before.copy()
    latest["time_s"] = latest["gap_s"] = 0.25
    straight = turning(before, latest, 0.25)
    latest["arrival"][0, :, 0], latest["arrival"][1, 0, 0] = 3.5 - 2 * np.pi, 1
    assert turning(before, latest, 0.25) ** 2 - straight**2 == pytest.approx([0.5**2 / 0.25, 0, 0])
    assert straight[2] > straight[0]


def test_a_ue_on_level_ground_does_not_slide_along_its_last_link():
    """Its height is not known. All masts see it for an instant, and then only one does."""
    level = {"height_m": np.full(3, np.nan), "climb": np.full(3, 0.05), "orientation_sigma": 0}
    tracker = NetworkFilter(FilterSettings(np.radians(np.full((4, 2), 6.4)), 4, **DEFAULTS | level))
    for time_s in np.arange(0, 10, 0.16):
        seen = sightings_of(time_s, driving(time_s)[UE], 0)
        heard = (GNB == 0) | (time_s < 0.1)
        tracker.update(UE[heard], seen[heard])
    position_m, _, covariance = tracker.estimates(np.arange(3))
    assert np.abs(position_m[:, 2] - 1.5).max() < 0.5
    assert np.sqrt(covariance[:, 2, 2]).max() < 1


def test_a_lost_ue_is_found_again():
    miss_m, _, _ = follow(
        tilted(5), route=lambda time_s: driving(time_s) + (time_s > 12) * np.eye(3)[0] * [[40], [0], [0]]
    )
    assert miss_m.max() < 0.4


def test_a_knocked_mast_is_learnt_again():
    knock = np.radians([[3, -3], [0, 0], [0, 0], [0, 0]])
    miss_m, tilt_deg, _ = follow(lambda time_s: tilted(5)(time_s) + (time_s > 12) * knock)
    assert miss_m.max() < 0.4
    assert tilt_deg < 0.15


@pytest.mark.parametrize("degrees", [4, 40])
def test_reflections_that_pass_for_a_knock_do_no_lasting_harm(degrees):
    def swung(time_s, place_m):
        """For a while no UE has a direct path to gNB 0, and two of them seem turned alike."""
        for row, turn, until_s in ((0, degrees, 16), (4, degrees, 16), (8, -15, 14)):
            if 12 < time_s < until_s:
                place_m[row] = MASTS_M[0] + Rotation.from_euler("z", turn, True).apply(place_m[row] - MASTS_M[0])
        return place_m

    _, tilt_deg, _ = follow(tilted(0), spoil=swung, times_s=np.arange(0, 19, 0.16))
    assert tilt_deg < 0.3


def test_late_sightings_count_at_their_own_time():
    swapped_s = np.arange(0, 6.4, 0.16).reshape(-1, 2)[:, ::-1].ravel()
    miss_m, _, tracker = follow(tilted(0), route=lambda time_s: driving(8 * time_s), times_s=swapped_s)
    assert tracker.time_s == swapped_s.max()
    assert not tracker.indirect(np.arange(3)).any()
    assert miss_m.max() < 0.4  # a UE covers 1.3 m or more between two sightings


def test_errors_far_larger_than_stage_1_says_are_learnt():
    sizes = follow(tilted(3), sigma=8 * SIGMA)[2].sizes
    learnt = np.sqrt(np.median(sizes.passing + sizes.lasting) + SIGMA**2)
    assert learnt == pytest.approx(8 * SIGMA, rel=0.35)


def test_sway_is_learnt_and_followed():
    phases = np.arange(8).reshape(4, 2)
    miss_m, tilt_deg, tracker = follow(lambda time_s: np.radians(3 * SIGNS + np.sin(np.pi / 2 * time_s + phases)))
    assert miss_m.max() < 1.5
    assert tilt_deg < 0.6
    assert np.degrees(np.sqrt(tracker.sizes.sway)).min() > 0.3
    assert np.degrees(np.sqrt(follow(tilted(3))[2].sizes.sway)).max() < 0.1


def test_drift_is_followed():
    miss_m, tilt_deg, _ = follow(lambda time_s: tilted(3 + time_s / 20)(time_s), times_s=np.arange(0, 30, 0.16))
    assert miss_m.max() < 0.8
    assert tilt_deg < 0.3


def test_a_mast_without_a_direct_path_stays_near_its_prior_and_says_so():
    def mirrored(time_s, place_m):
        place_m[[0, 4, 8], [0, 1, 0]] = [200, 260, -130] - place_m[[0, 4, 8], [0, 1, 0]]  # in three different walls
        return place_m

    miss_m, _, tracker = follow(tilted(3), spoil=mirrored)
    error, variance = tracker.orientations()
    assert miss_m.max() < 1
    assert np.degrees(np.abs(error[0])).max() < 1
    assert np.degrees(np.sqrt(variance[0])).min() > 4
    assert np.degrees(np.sqrt(variance[1:])).max() < 0.5


def test_a_ue_that_its_mirror_image_matches_has_a_wide_ellipse():
    def mirrored(time_s, place_m):
        place_m[2:4, 1] = -place_m[2:4, 1] - 10  # two of UE 0's four gNBs see it in a wall at y = −5
        return place_m

    tracker = follow(tilted(0), spoil=mirrored, times_s=[0, 0.16], orientation_sigma=0)[2]
    position_m, _, covariance = tracker.estimates(np.arange(3))
    assert np.abs(np.abs(position_m[0, 1] + 5) - 25) < 1
    assert np.sqrt(covariance[0, 1, 1]) > 10
    assert np.sqrt(covariance[1:, 1, 1]).max() < 1


def test_a_known_height_follows_the_ground():
    def uphill(time_s):
        place_m = driving(2 * time_s)
        return place_m + place_m[:, :1] * [0, 0, 0.15]

    corners = np.array([[-50, -200, -7.5], [250, -200, 37.5], [250, 300, 37.5], [-50, 300, -7.5]])
    terrain = Terrain(corners[[[0, 1, 2], [0, 2, 3]]])
    miss_m, _, tracker = follow(tilted(3), route=uphill, terrain=terrain, climb=np.full(3, 0.3))
    position_m = tracker.estimates(np.arange(3))[0]
    assert miss_m.max() < 0.4
    assert position_m[:, 2] - terrain.height_m(position_m) == pytest.approx([1.5] * 3, abs=0.1)
