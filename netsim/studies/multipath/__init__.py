"""Fixes from several paths beside their bound, and a learnt environment map."""

from collections.abc import Iterator, Mapping
from dataclasses import astuple
from itertools import product

import numpy as np
import pandas as pd

from analysis.stats import Interval, mean_interval, median_interval
from netsim.estimators.multipath.model import BANDS
from netsim.studies.multipath import figures, trials
from netsim.studies.multipath.layouts import LAYOUTS, Layout
from netsim.studies.study import UNDER_ONE, Claim, Findings, Plan

_NEAR = 0.15
"""An RMSE within this share of the bound counts as reaching it."""
_JUDGED_DEG = 10


def conduct(plan: Plan) -> Findings:
    """Everything runs in this process: it is all array work, with no simulated network."""
    fixes, runs = 500, plan.size(20, 3)
    example = trials.at_example(fixes)
    noise = trials.against_noise(plan.size((1, 2, 4, 7, 10, 15, 20), (2, 10, 20)), plan.size(1000, 150))
    bounds = {layout: trials.bound_map(layout, plan.size(0.5, 1.0)) for layout in LAYOUTS}
    surveys = {layout: trials.one_survey(layout, 73) for layout in (LAYOUTS[1], LAYOUTS[3])}
    sizes = [(73, size) for size in plan.size((5, 15, 30, 300), (15,))] + [(b, trials.SURVEY_FIXES) for b in BANDS]
    mapped = {
        (layout.name, band, size): trials.map_trials(layout, band, size, runs)
        for layout, (band, size) in product(LAYOUTS, sorted(sizes))
    }
    accuracy = pd.DataFrame(
        [(*key, kind, *_mean_and_median(table[kind])) for key, table in mapped.items() for kind in table],
        columns=["layout", "band_ghz", "survey_fixes", "map", "rmse_m", "low_m", "high_m", *figures.MEDIAN_RMSE],
    )
    return Findings(
        "Multipath: one fix from several paths",
        [
            "This study repeats the experiments of Ruble and Güvenç (2018). "
            "A UE is located in the plane from the angles and lengths of direct and once-reflected paths, "
            "with the noise of the paper's Table 1. A radio environment map (REM) in the paper's sense makes "
            f"every scatterer known. An RMSE within {_NEAR:.0%} of the bound is taken to reach it.",
            "The bound is for unbiased estimators. Where two reflections alone leave errors as large as the "
            "street, maximum likelihood is biased, and can fall below it.",
            "The paper stops at plotting estimated scatterers. Here walls are fitted to them on one route, "
            "and reflections on a second route are matched to those walls. The positions along the survey are "
            "estimated too, and the LoS test decides which of its paths are direct.",
        ],
        [*_bound_claims(example), *_half_claims(noise), *_median_claims(bounds), *_map_claims(mapped)],
        [
            figures.noise_plot(noise),
            figures.estimator_plot(noise),
            *(figures.bound_plot(6 + i, layout, table) for i, (layout, table) in enumerate(bounds.items())),
            figures.survey_plot(surveys),
            figures.map_gain_plot(accuracy.query("band_ghz == 73")),
        ],
        {
            "rmse-and-bound": example,
            "los-test": trials.los_test_loss(plan.size(5000, 300)),
            "second-route": accuracy[accuracy.survey_fixes == trials.SURVEY_FIXES].drop(columns="survey_fixes"),
            "learnt-walls": pd.concat(
                {layout.name: walls for layout, (_, walls) in surveys.items()}, names=["layout"]
            ).reset_index("layout"),
        },
    )


def _mean_and_median(rmse_m: pd.Series) -> tuple[float, ...]:
    return *np.clip(astuple(mean_interval(rmse_m)), 0, None), *astuple(median_interval(rmse_m))


def _over_bound(row: pd.Series) -> Interval:
    return Interval(*(float(row[name] / row.bound_m) for name in ("rmse_m", "low_m", "high_m")))


def _bound_claims(example: pd.DataFrame) -> Iterator[Claim]:
    for _, row in example.query("not rem").iterrows():
        claim = f"The GAPF reaches the bound: RMSE ÷ bound, {row.layout}, {row.band_ghz} GHz"
        yield Claim(claim, "about 1", _over_bound(row), 1 - _NEAR, 1 + _NEAR)


def _half_claims(noise: pd.DataFrame) -> Iterator[Claim]:
    halves = noise.query(f"paths == 'all three' and sigma_deg == {_JUDGED_DEG} and estimator != 'GAPF'")
    for _, row in halves.iterrows():
        claim = (
            f"{row.estimator.capitalize()} misses the bound from a {row.start} start: "
            f"RMSE ÷ bound, three paths, {_JUDGED_DEG}°"
        )
        yield Claim(claim, "well above 1", _over_bound(row), at_least=1 + _NEAR)


def _median_claims(bounds: Mapping[Layout, pd.DataFrame]) -> Iterator[Claim]:
    for (layout, table), rem in product(bounds.items(), (False, True)):
        single = len(layout.gnbs) == 1
        if single or not rem:
            limit_m = 2 if single and not rem else 1
            median_m = float(table[trials.bound_column(73, rem)].median())
            claim = f"Median bound (m) at 73 GHz, {layout.name}, {'with a REM' if rem else 'no map'}"
            yield Claim(claim, f"under {limit_m}", Interval(median_m, median_m, median_m), at_most=limit_m)


def _map_claims(mapped: Mapping[tuple[str, int, int], pd.DataFrame]) -> Iterator[Claim]:
    for (name, band, size), table in mapped.items():
        if size == trials.SURVEY_FIXES:
            claim = f"A learnt map helps on a second route: RMSE ÷ that with no map, {name}, {band} GHz"
            yield Claim.of_median_ratio(
                claim, "expected under 1, not shown", table["learnt walls"], table["no map"], at_most=UNDER_ONE
            )
