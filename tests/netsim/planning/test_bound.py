"""The bound against a numerical Jacobian of a model that sums every element, and against real fixes."""

import numpy as np
import pytest

import netsim
from channels.geometry import angles, direction, rotation

FREE = {"channel.model": "free-space", "orientation.error_deg": 0, "orientation.compensation": "ignore"}


def levels_db(gnb, position_m, errors):
    """What each beam reads at an isotropic UE. `errors` are the elements' log gains, and then their phases."""
    array, offset_m = gnb.antenna, position_m - gnb.position_m
    toward = offset_m @ rotation(*np.radians([gnb.bearing_deg, gnb.downtilt_deg])) / np.linalg.norm(offset_m)
    spans = zip((array.azimuth_deg, array.elevation_deg), array.beams, strict=True)
    beams = direction(*np.meshgrid(*(np.radians(np.linspace(*span, count)) for span, count in spans))).reshape(-1, 3)
    across, up = np.indices((array.columns, array.rows)).reshape(2, -1)
    phases = np.pi * (np.outer(toward[1] - beams[:, 1], across) + np.outer(toward[2] - beams[:, 2], up))
    factor = np.exp(1j * phases) @ np.exp(errors[: len(up)] + 1j * errors[len(up) :]) / np.sqrt(len(up))
    element_db = 8 - 12 * np.sum(np.degrees(angles(toward)) ** 2) / 65**2
    loss_db = 20 * np.log10(4 * np.pi * np.linalg.norm(offset_m) * 28e9 / 299_792_458)
    noise_dbm = -174 + 10 * np.log10(96e6) + 9
    return 10 * np.log10(1 + np.abs(factor) ** 2 * 10 ** ((gnb.power_dbm + element_db - loss_db - noise_dbm) / 10))


def numerical_bound_m(scenario, position_m):
    free, total = 2 if scenario.positioning.height == "known" else 3, 0
    for gnb in scenario.gnb:
        elements = gnb.antenna.rows * gnb.antenna.columns
        none = np.zeros(2 * elements)
        level_db = levels_db(gnb, position_m, none)
        kept = np.argsort(-level_db)[: scenario.report.beams]
        by_position = [levels_db(gnb, position_m + step, none) for step in 1e-5 * np.eye(3)[:free]]
        by_power = levels_db(gnb.model_copy(update={"power_dbm": gnb.power_dbm + 1e-5}), position_m, none)
        by_errors = [levels_db(gnb, position_m, step) for step in 1e-5 * np.eye(2 * elements)]
        jacobian, effects = (
            (np.array(rows) - level_db)[:, kept] / 1e-5 for rows in ([*by_position, by_power], by_errors)
        )
        sigmas = np.repeat([gnb.antenna.gain_error_db / 8.686, np.radians(gnb.antenna.phase_error_deg)], elements)
        power = 10 ** (level_db[kept] / 10)
        own_db2 = 4.343**2 * (2 * power - 1) / 800 / power**2 + 1 / 12 + scenario.report.error_db**2
        information = jacobian @ np.linalg.solve(effects.T * sigmas**2 @ effects + np.diag(own_db2), jacobian.T)
        total += np.linalg.inv(np.linalg.inv(information)[:free, :free])
    return np.sqrt(np.trace(np.linalg.inv(total)[:2, :2]))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"positioning.height": "unknown"},
        {"report.beams": 12, "report.error_db": 1},
        {"gnb.power_dbm": 0},
        {"gnb.antenna.phase_error_deg": 0, "gnb.antenna.gain_error_db": 1, "report.beams": 24},
        {"gnb.antenna.phase_error_deg": 0, "gnb.antenna.gain_error_db": 0},
    ],
)
def test_the_bound_matches_a_numerical_jacobian(changes):
    small = {"gnb.antenna.rows": 6, "gnb.antenna.columns": 8, "ue.antenna.kind": "isotropic", "gnb.power_dbm": 30}
    scenario = netsim.load_scenario("port", FREE | small | changes)
    table = netsim.site_map(scenario, 23, (20, 40, 70, 50)).table
    assert list(table["direct_gnbs"]) == [4, 4, 4]
    expected_m = [numerical_bound_m(scenario, np.array([x, y, 1.5])) for x, y in table[["x_m", "y_m"]].to_numpy()]
    assert list(table["bound_m"]) == pytest.approx(expected_m, rel=0.03)  # it leaves out which beam is strongest


def test_the_first_fixes_of_real_runs_are_near_the_bound():
    ratios = []
    for seed in range(1, 7):
        scenario = netsim.load_scenario("port", FREE | {"seed": seed, "duration_s": 0.1})
        table = netsim.site_map(scenario, 13).table.query("direct_gnbs >= 2")
        places_m = table[["x_m", "y_m"]].to_numpy()
        parked = [
            {"name": f"{n:03}", "mobility": {"model": "static", "position_m": xy}} for n, xy in enumerate(places_m)
        ]
        fixes = netsim.run(netsim.load_scenario(scenario, {"ue": parked})).positions
        ratios += list(fixes.sort_values("ue")["error_m"].to_numpy() / table["bound_m"].to_numpy())
    assert 1 < np.sqrt(np.mean(np.square(ratios))) < 1.5


def test_one_mast_fixes_a_place_only_if_the_height_is_known(one_link):
    known, unknown = (one_link({"positioning.height": height}) for height in ("known", "unknown"))
    assert netsim.site_map(known, 5, (90, -10, 110, 10)).table["bound_m"].notna().all()
    assert netsim.site_map(unknown, 5, (90, -10, 110, 10)).table["bound_m"].isna().all()


def test_only_the_gnbs_that_are_reported_on_count():
    scenario = netsim.load_scenario("port", FREE | {"report.gnbs": 1})
    place = netsim.site_map(scenario, 1, (30, 40, 30, 40)).table.iloc[0]
    strongest = [gnb.model_dump(exclude_none=True) for gnb in scenario.gnb if gnb.name == place["gnb"]]
    alone = netsim.site_map(netsim.load_scenario(scenario, {"gnb": strongest}), 1, (30, 40, 30, 40)).table.iloc[0]
    assert (place["direct_gnbs"], place["bound_m"]) == (4, pytest.approx(alone["bound_m"]))


def test_wide_ss_blocks_bound_a_position_as_the_small_array_that_sends_them():
    def median_m(**antenna):
        changes = {f"gnb.antenna.{key}": value for key, value in antenna.items()}
        return netsim.site_map(netsim.load_scenario("port-abstract", changes), step_m=20).table["bound_m"].median()

    widened = median_m(rows=16, columns=16, beams=[16, 8], ssb_widening=2)
    assert widened == pytest.approx(median_m(rows=8, columns=8, beams=[8, 4]), rel=0.2)


def test_a_surveyed_reflection_says_as_much_as_a_direct_path_to_the_mirror_image(one_link):
    """A screen hides (60, 0) from the mast, and a metal wall along y = 20 shows it at (60, 40)."""
    traced = {"channel.model": "ray-traced", "channel.scene": "ground", "channel.max_reflections": 1}
    traced |= {"positioning.map": True, "ue.antenna.kind": "isotropic"}
    gnb = [{"position_m": [0, 0, 20], "bearing_deg": 20, "antenna": {"rows": 4, "columns": 8}}]
    wall = {"outline_m": [[0, 20], [80, 21]], "height_m": 30, "material": "metal"}
    solids = [wall, {"outline_m": [[30, -5], [31, 5]], "height_m": 30}]
    exact, rough = (
        netsim.site_map(one_link(traced | {"positioning.map_error_m": error_m}, gnb=gnb, solid=solids), 1, (60, 0) * 2)
        for error_m in (0, 0.5)
    )
    image = netsim.site_map(one_link(traced, gnb=gnb), 1, (60, 40) * 2).coverage
    assert exact.table["bound_m"].isna().all()
    assert exact.coverage.surveyed == pytest.approx(image.information * [[1, -1], [-1, 1]], rel=0.01)
    assert rough.coverage.bound_from(rough.coverage.surveyed) == pytest.approx(np.hypot(image.bound_m(), 1), rel=0.01)
