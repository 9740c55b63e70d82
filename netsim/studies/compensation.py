"""Every compensation policy on masts that are fixed, drift, sway or are knocked."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import Plot, band
from analysis.stats import Interval, median_interval, ratio_interval
from netsim.studies.study import PORT_PAPER, Claim, Findings, Plan
from scenarios.load import load_scenario

if TYPE_CHECKING:
    from netsim.storage.result import Result

POLICIES = ("continuous", "confident", "once", "estimate-only", "ignore", "oracle")
_MOTION = ("orientation.drift_deg_per_min", "orientation.knock_deg", "orientation.sway_deg")
_MASTS = {(0, 0, 0): "fixed", (3, 0, 0): "drifting", (0, 5, 0): "knocked", (0, 0, 1): "swaying"}
_YARD_M, _BY_FIRST_MAST_M = ((0, 0), (100, 100)), ((0, 0), (50, 50))
_CLOSE_PERCENT = 98
_SETTLING_S = 5
_SE = "spectral_efficiency"
_OURS = "not published"


def conduct(plan: Plan) -> Findings:
    """Location-based beams from 16×16 arrays that start δ = 5° off."""
    duration_s = plan.size(40, 14)
    knock_s = duration_s // 2
    changes = {"duration_s": duration_s, "orientation.error_deg": 5, "orientation.knock_time_s": knock_s}
    scenario = load_scenario("port", changes)
    cases = [(*motion, _BY_FIRST_MAST_M if name == "knocked" else _YARD_M) for motion, name in _MASTS.items()]
    vary = {(*_MOTION, "ue.mobility.area_m"): cases, "orientation.compensation": POLICIES}
    result = plan.sweep(scenario, vary, plan.size(8, 3), keep=_each_second)
    assert result.kept is not None
    runs, seconds = _named(result.results), _named(result.kept)
    steady = seconds[seconds["second"] >= scenario.warmup_s]
    return Findings(
        "Compensation: what to do about a mast's orientation",
        [
            "Location-based beams from 16×16 arrays serve three AGVs in the ray-traced port. Every mast "
            "starts δ = 5° off in both angles. Drifting masts turn by a further 3° a minute, and swaying masts "
            f"swing by ±1° every 4 s. In the knocked case one mast jumps by 5° at {knock_s} s, and the AGVs stay in "
            "that mast's quarter of the yard so that the knock matters. The filter has the same settings throughout.",
            "Spectral efficiency is given as a share of what the policy “oracle” reaches in the same runs. That policy "
            "knows the true orientation. The pointing error is the orientation error that is left after the beams are "
            f"corrected, as an RMS over masts and angles. {PORT_PAPER} suggest calibrating once and expect "
            "better positions from it, but they measure no policy. The other claims are our own.",
            "Compensation turns only the data beams. The SS blocks that are measured stay as they are, so compensation "
            "cannot change the positions. The policy “ignore” loses less than “estimate-only” because the error in its "
            "position cancels the tilt of the serving mast when the beam is steered.",
        ],
        list(_claims(steady, runs, knock_s)),
        [_over_time(seconds), _pointing(seconds)],
        {"policies": _overview(steady, runs)},
    )


def _each_second(result: "Result") -> pd.DataFrame:
    links, masts = result.tables["links"], result.tables["orientations"]
    left = [masts[f"{angle}_error_deg"] - masts[f"{angle}_applied_deg"] for angle in ("bearing", "downtilt")]
    squares = ((left[0] ** 2 + left[1] ** 2) / 2).groupby(masts["time_s"] // 1).mean()
    efficiency = links["spectral_efficiency"].groupby(links["time_s"] // 1).mean()
    table = pd.DataFrame({"spectral_efficiency": efficiency, "pointing_deg": np.sqrt(squares)})
    return table.rename_axis("second").reset_index()


def _named(table: pd.DataFrame) -> pd.DataFrame:
    masts = [_MASTS[motion] for motion in table[list(_MOTION)].itertuples(index=False)]
    return table.assign(masts=masts).rename(columns={"orientation.compensation": "policy"})


def _share_of_oracle(seconds: pd.DataFrame, masts: str, policy: str) -> Interval:
    """In percent, over whichever seconds are given."""
    return _percent(seconds[seconds["masts"] == masts].pivot_table(_SE, "run", "policy"), policy)


def _percent(means: pd.DataFrame, policy: str) -> Interval:
    return Interval(*(100 * end for end in astuple(ratio_interval(means[policy], means["oracle"]))))


def _overview(steady: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (
            masts,
            policy,
            table[_SE].mean(),
            *astuple(_share_of_oracle(steady, str(masts), str(policy))),
            table["position_rmse_m"].mean(),
            table["orientation_rmse_deg"].mean(),
            *astuple(median_interval(table["position_rmse_m"])),
            *astuple(median_interval(table["orientation_rmse_deg"])),
        )
        for (masts, policy), table in runs.groupby(["masts", "policy"], sort=False)
    ]
    columns = ["masts", "policy", _SE, "percent_of_oracle", "low", "high"]
    errors = ["position_rmse_m", "orientation_rmse_deg"]
    medians = [f"{name}_median{end}" for name in errors for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=[*columns, *errors, *medians])


def _claims(steady: pd.DataFrame, runs: pd.DataFrame, knock_s: int) -> Iterator[Claim]:
    share = _share_of_oracle(steady, "fixed", "once")
    yield Claim("Calibrating once is enough on fixed masts: % of oracle", "about 100", share, _CLOSE_PERCENT)
    rmse_m = runs[runs["masts"] == "fixed"].pivot(index="run", columns="policy", values="position_rmse_m")
    claim = "Compensating improves positions too: RMSE (m) of estimate-only minus continuous, fixed masts"
    yield Claim.of_median(claim, "above 0", rmse_m["estimate-only"] - rmse_m["continuous"], at_least=0.01)
    for masts in ("fixed", "drifting", "swaying"):
        claim = f"continuous is within 2% of oracle after the warm-up: % of oracle, {masts} masts"
        yield Claim(claim, _OURS, _share_of_oracle(steady, masts, "continuous"), _CLOSE_PERCENT)
    later = steady[steady["second"] >= knock_s + _SETTLING_S]
    when = f"% of oracle from {_SETTLING_S} s after it"
    recovered, frozen = (_share_of_oracle(later, "knocked", policy) for policy in ("continuous", "once"))
    yield Claim(f"continuous recovers from a knock: {when}", _OURS, recovered, at_least=_CLOSE_PERCENT)
    yield Claim(f"once does not recover from a knock: {when}", _OURS, frozen, at_most=_CLOSE_PERCENT)


def _over_time(seconds: pd.DataFrame) -> Plot:
    means = seconds.pivot_table(_SE, ["masts", "second", "run"], "policy", sort=False)
    rows = [
        (masts, policy, second + 0.5, *astuple(_percent(table, policy)))
        for (masts, second), table in means.groupby(["masts", "second"], sort=False)
        for policy in POLICIES[:-1]
    ]
    caption = "Spectral efficiency in each second, as a share of oracle's, with 95% intervals."
    return _panels("share-of-oracle", caption, rows, "percent_of_oracle", "Share of oracle (%)")


def _pointing(seconds: pd.DataFrame) -> Plot:
    rows = [
        (masts, policy, second + 0.5, *astuple(median_interval(table["pointing_deg"])))
        for (masts, policy, second), table in seconds.groupby(["masts", "policy", "second"], sort=False)
        if policy in POLICIES[:3]
    ]
    caption = (
        "The orientation error that is left in the beams: medians over runs, with 95% intervals. "
        "Without compensation it would be δ."
    )
    return _panels("pointing-error", caption, rows, "pointing_deg", "Pointing error (°)")


def _panels(name: str, caption: str, rows: list[tuple], value: str, label: str) -> Plot:
    data = pd.DataFrame(rows, columns=["masts", "policy", "time_s", value, "low", "high"])

    def draw(figure: Figure) -> None:
        grid = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
        for axes, (masts, panel) in zip(grid, data.groupby("masts", sort=False), strict=True):
            for index, (policy, line) in enumerate(panel.groupby("policy", sort=False)):
                band(axes, line["time_s"], line[value], line["low"], line["high"], index, str(policy))
            axes.set(title=f"{masts} masts".capitalize(), xlabel="Time (s)", ylabel=label)
            axes.label_outer()
        margin = 0.08 * (data[value].max() - data[value].min())
        axes.set_ylim(max(data[value].min() - margin, 0), data[value].max() + margin)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)

    return Plot(name, caption, draw, data, columns=2, height=4.2)
