"""The experiments of the `multipath` study, as tables."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from analysis.stats import mean_interval
from channels.geometry import Array
from netsim.estimators.multipath.bound import bound_m
from netsim.estimators.multipath.gapf import GAPF, GRADIENT_ONLY, PARTICLES_ONLY, locate, maximise
from netsim.estimators.multipath.mapping import learn_walls
from netsim.estimators.multipath.model import BANDS, DIRECT, FREE, Noise, labelled, los_test, perturbed
from netsim.estimators.multipath.start import grid_start
from netsim.estimators.multipath.walls import use_map, wall_table
from netsim.studies.multipath.layouts import LAYOUTS, STREET_M, Layout, perfect_map

SEED = 1
PATH_SETS = {"direct": (0,), "two reflections": (1, 2), "direct and one reflection": (0, 1), "all three": (0, 1, 2)}
"""Of the corner with one gNB, as in the paper's Figure 5."""
ESTIMATORS = {"GAPF": GAPF, "gradient only": GRADIENT_ONLY, "particles only": PARTICLES_ONLY}
MAPS = ("no map", "learnt walls", "true walls", "known scatterers")
SURVEY_FIXES = 100
_CALLS = 50


def at_example(fixes: int) -> pd.DataFrame:
    """Each layout and band at the paper's UE: the RMSE beside the bound, with and without a REM."""
    rows = []
    for layout, band in product(LAYOUTS, BANDS):
        rng = _stream("example", layout.name, band)
        exact, truth = layout.trace(np.full(fixes, layout.ue), BANDS[band])
        paths = perturbed(exact, rng)
        for rem in (False, True):
            bound = _bound(exact[:1], truth[:1], rem)[0]
            errors = _errors(perfect_map(paths, truth) if rem else paths, truth, rng)
            rows.append({"layout": layout.name, "band_ghz": band, "rem": rem, "bound_m": bound, **_rmse(errors)})
    return pd.DataFrame(rows)


def los_test_loss(fixes: int) -> pd.DataFrame:
    """What it costs to take the labels from the LoS test, at the paper's UE and all over the street."""
    rows = []
    for where, layout, band in product(("example", "street"), LAYOUTS, BANDS):
        rng = _stream("labels", where, layout.name, band)
        exact, truth = layout.trace(
            np.full(fixes, layout.ue) if where == "example" else _anywhere(rng, fixes), BANDS[band]
        )
        paths = perturbed(exact, rng)
        direct, called = paths["kind"] == DIRECT, los_test(paths, BANDS[band])
        given, tested = (_errors(p, truth, rng) ** 2 for p in (paths, labelled(paths, called, BANDS[band])))
        extra = mean_interval((tested - given) / given.mean())
        loss, low, high = 100 * (np.sqrt(1 + np.array([extra.value, extra.low, extra.high])) - 1)
        rows.append(
            {
                "ue": where,
                "layout": layout.name,
                "band_ghz": band,
                "wrong_labels_percent": 100 * np.mean(called != direct),
                "given_rmse_m": np.sqrt(given.mean()),
                "tested_rmse_m": np.sqrt(tested.mean()),
                "loss_percent": loss,
                "low": low,
                "high": high,
            }
        )
    return pd.DataFrame(rows)


def against_noise(sigmas_deg: Sequence[float], fixes: int) -> pd.DataFrame:
    """Figure 5: each set of paths against the angle noise. All estimators get the same measurements."""
    rows = []
    corner = LAYOUTS[2]
    for (name, chosen), sigma_deg in product(PATH_SETS.items(), sigmas_deg):
        rng = _stream("noise", name, sigma_deg)
        layout = replace(corner, routes=tuple(corner.routes[i] for i in chosen))
        exact, truth = layout.trace(np.full(fixes, layout.ue), Noise.even(sigma_deg))
        paths = perturbed(exact, rng)
        starts = {
            "grid": grid_start(paths),
            "random": _anywhere(rng, truth.shape) * np.r_[True, paths["kind"][0] == FREE],
        }
        errors = {(True, "GAPF", "grid"): _errors(perfect_map(paths, truth), truth, rng)}
        for estimator, start in product(ESTIMATORS, starts):
            # The fixes of one call share their particles' draws, so a call counts as one sample.
            calls = zip(np.split(paths, _CALLS), np.split(starts[start], _CALLS), strict=True)
            ues = np.array([maximise(*call, rng, ESTIMATORS[estimator])[0][:, 0] for call in calls])
            errors[False, estimator, start] = np.sqrt(np.mean(np.abs(ues - layout.ue) ** 2, axis=1))
        rows += [
            {"paths": name, "sigma_deg": sigma_deg, "rem": rem, "estimator": estimator, "start": start}
            | {"bound_m": _bound(exact[:1], truth[:1], rem)[0], **_rmse(error_m)}
            for (rem, estimator, start), error_m in errors.items()
        ]
    return pd.DataFrame(rows)


def bound_map(layout: Layout, cell_m: float) -> pd.DataFrame:
    """Figures 6 to 9: the bound at the centre of each cell of the street."""
    x, y = (axis.ravel() for axis in np.meshgrid(*(np.arange(cell_m / 2, end, cell_m) for end in STREET_M)))
    table = pd.DataFrame({"x_m": x, "y_m": y})
    for band, rem in product(BANDS, (False, True)):
        table[bound_column(band, rem)] = _bound(*layout.trace(x + 1j * y, BANDS[band]), rem)
    return table


def bound_column(band: int, rem: bool) -> str:
    """The name of a column of `bound_map`."""
    return f"bound_{band}ghz{'_rem' if rem else ''}_m"


def survey_route(fixes: int) -> Array:
    """Straight up the street, 6 m from the west wall."""
    return 6 + 1j * np.linspace(4, 46, fixes)


def second_route(fixes: int) -> Array:
    """Back down the street, weaving across it."""
    share = np.linspace(0, 1, fixes)
    return 10 + 7 * np.sin(4 * np.pi * share) + 1j * (46 - 42 * share)


def one_survey(layout: Layout, band: int) -> tuple[Array, pd.DataFrame]:
    """Figure 10: the scatterers that were estimated along the survey route, and the walls fitted to them."""
    rng = _stream("survey", layout.name, band)
    exact = layout.trace(survey_route(SURVEY_FIXES), BANDS[band])[0]
    fixes = locate(_as_met(perturbed(exact, rng), band), rng)
    return fixes.states[:, 1:][fixes.paths["kind"] == FREE], wall_table(learn_walls([fixes]))


def map_trials(layout: Layout, band: int, survey_fixes: int, runs: int) -> pd.DataFrame:
    """A row per run: the RMSE on the second route with each of `MAPS`, after a fresh survey.

    Labels come from the LoS test throughout, except that a known scatterer also tells its path's kind.
    """
    exact, truth = layout.trace(second_route(200), BANDS[band])
    surveyed = layout.trace(survey_route(survey_fixes), BANDS[band])[0]
    rows = []
    for run in range(runs):
        rng = _stream("map", layout.name, band, run)
        paths = perturbed(exact, rng)
        unmapped = locate(_as_met(paths, band), rng)
        walls = learn_walls([locate(_as_met(perturbed(surveyed, rng), band), rng)])
        mapped = (use_map(unmapped, known)[0] for known in (walls, layout.walls))
        solutions = (unmapped, *mapped, locate(perfect_map(paths, truth), rng))
        rows.append([np.sqrt(np.mean(np.abs(s.states[:, 0] - truth[:, 0]) ** 2)) for s in solutions])
    return pd.DataFrame(rows, columns=list(MAPS))


def _stream(*names: object) -> np.random.Generator:
    return np.random.default_rng([SEED, zlib.crc32(repr(names).encode())])


def _anywhere(rng: np.random.Generator, shape: int | tuple[int, ...]) -> Array:
    return rng.uniform(0, STREET_M[0], shape) + 1j * rng.uniform(0, STREET_M[1], shape)


def _as_met(paths: Array, band: int) -> Array:
    return labelled(paths, los_test(paths, BANDS[band]), BANDS[band])


def _bound(exact: Array, truth: Array, rem: bool) -> Array:
    return bound_m(perfect_map(exact, truth) if rem else exact, truth)


def _errors(paths: Array, truth: Array, rng: np.random.Generator) -> Array:
    """Of every fix: leaving out those that are barely determined would flatter the estimator."""
    return np.abs(locate(paths, rng).states[:, 0] - truth[:, 0])


def _rmse(errors_m: Array) -> dict[str, float]:
    square = mean_interval(errors_m**2)
    return {"rmse_m": square.value**0.5, "low_m": max(square.low, 0) ** 0.5, "high_m": square.high**0.5}
