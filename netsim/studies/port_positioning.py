"""Position and orientation error in the port: the paper's Figures 5 to 9."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import Plot, cdf, log_axis
from analysis.stats import median_interval
from analysis.sweep.plots import axis_label, summary_band
from analysis.sweep.tables import shown_column, summarise
from netsim.studies.study import PORT_PAPER, Claim, Findings, Plan, steady_errors
from scenarios.load import load_scenario


class Case(NamedTuple):
    """One point of the study. The defaults are the paper's baseline."""

    mobility: str = "smooth"
    speed_kmph: int = 3
    delta_deg: int = 0
    tau_ms: int = 160
    tilt_model: str = "rotation"


_KEYS = ("ue.mobility.model", "ue.mobility.speed_kmph", "orientation.error_deg", "ssb.period_ms", "orientation.model")
_DELTAS = (0, 3, 5, 10)
_MOBILITY = [Case(model) for model in ("smooth", "rectilinear", "gauss-markov")]
_TILTED = [Case(speed_kmph=speed, delta_deg=delta) for speed in (3, 7) for delta in _DELTAS]
_ADDITIVE = [Case(delta_deg=delta, tilt_model="additive") for delta in _DELTAS]
_PERIODS = [Case(speed_kmph=7, tau_ms=tau) for tau in (80, 160, 320, 480)]
_FAST = Case(speed_kmph=14)
_METRICS = ["position_p50_m", "position_p90_m", "position_rmse_m", "orientation_rmse_deg", "position_availability"]


def conduct(plan: Plan) -> Findings:
    """As in the paper, orientation is estimated and not compensated."""
    changes = {"duration_s": plan.size(40, 10), "orientation.compensation": "estimate-only"}
    cases = list(dict.fromkeys([*_MOBILITY, *_TILTED, *_ADDITIVE, *_PERIODS, _FAST]))
    result = plan.sweep(load_scenario("port", changes), {_KEYS: cases}, plan.size(20, 2), keep=steady_errors)
    assert result.kept is not None
    names = dict(zip(_KEYS, Case._fields, strict=True))
    runs, errors = result.results.rename(columns=names), result.kept.rename(columns=names)
    summary = summarise(runs[[*Case._fields, "run", *_METRICS]], Case._fields)
    by_case = {Case(*case): rows for case, rows in errors.groupby(list(Case._fields))}
    return Findings(
        "Port: positioning with misaligned masts",
        [
            f"This study repeats Figures 5 to 9 of {PORT_PAPER}. "
            "Four gNBs locate three AGVs in the ray-traced port, from reports in steps of 1 dB. The arrays have "
            "element errors that the filters do not know. Position errors are horizontal, and leave out the "
            "warm-up. The paper gives no coordinates, so we laid out the yard ourselves.",
            "The default filter models a mast's orientation error as a rotation. The paper adds offsets "
            "to azimuth and elevation instead, which is right only for small tilts. We call that the additive model. "
            "Where the paper gives a trend without a number, we count a change of 10% or more as bearing it out.",
        ],
        list(_claims(runs, by_case)),
        [
            _cdfs("mobility", "Figure 5. Mobility models at 3 km/h and δ = 0.", by_case, [_MOBILITY], "{0.mobility}"),
            _cdfs(
                "orientation-error",
                "Figure 6. Uncompensated orientation error, with smooth mobility.",
                by_case,
                [_TILTED[:4], _TILTED[4:], _ADDITIVE],
                "δ = {0.delta_deg}°",
            ),
            _against_delta("position-against-delta", "Figure 7. Position RMSE, √2·σpos", summary, "position_rmse_m"),
            _against_delta("orientation-against-delta", "Figure 8. Orientation RMSE", summary, "orientation_rmse_deg"),
            _cdfs("burst-period", "Figure 9. SS burst period at 7 km/h.", by_case, [_PERIODS], "τ = {0.tau_ms} ms"),
        ],
        {"cases": summary},
    )


def _claims(runs: pd.DataFrame, errors: dict[Case, pd.DataFrame]) -> Iterator[Claim]:
    by_case = {Case(*case): rows.set_index("run") for case, rows in runs.groupby(list(Case._fields))}
    rmse = {case: rows["position_rmse_m"] for case, rows in by_case.items()}

    def percentile(claim: str, case: Case, share: int, limit_m: float) -> Claim:
        median = median_interval(by_case[case][f"position_p{share}_m"])
        pooled_m = float(np.percentile(errors[case]["error_m"], share))
        return Claim(f"{claim}, in the median run", f"under {limit_m:g}", median, at_most=limit_m, mean=pooled_m)

    def worse(claim: str, case: Case, than: Case) -> Claim:
        return Claim.of_median_ratio(claim, "above 1", rmse[case], rmse[than], at_least=1.1)

    smooth, rectilinear, gauss_markov = _MOBILITY
    yield percentile("Fig. 5: 90th percentile (m), smooth mobility at 3 km/h", smooth, 90, 1)
    yield worse("Fig. 5: rectilinear is worse than smooth, ratio of RMSE", rectilinear, smooth)
    yield worse("Fig. 5: Gauss-Markov is worse than rectilinear, ratio of RMSE", gauss_markov, rectilinear)
    for model in ("rotation", "additive"):
        level, tilted, most = (Case(delta_deg=delta, tilt_model=model) for delta in (0, 5, 10))
        yield percentile(f"Fig. 6: 99th percentile (m) at δ = 10°, {model} model", most, 99, 3)
        yield worse(f"Fig. 7: error grows with δ, RMSE at 10° ÷ at 0, {model} model", most, level)
        claim = f"Fig. 6: δ matters more than speed, RMSE at 5° and 3 km/h ÷ at 0 and 7 km/h, {model} model"
        yield worse(claim, tilted, Case(speed_kmph=7))
        for case in (tilted, most):
            claim = f"Fig. 8: orientation RMSE (°) at δ = {case.delta_deg}°, {model} model"
            yield Claim.of_median(claim, "0.4 or less", by_case[case]["orientation_rmse_deg"], at_most=0.4)
    often, _, seldom, _ = _PERIODS
    claim = "Fig. 9: little is lost from τ = 80 to 320 ms, RMSE (m) added"
    yield Claim.of_median(claim, "very little", rmse[seldom] - rmse[often], at_most=0.1)
    claim = "Fig. 9: doubling τ is like doubling the speed, RMSE at 320 ms and 7 km/h ÷ at 160 ms and 14 km/h"
    yield Claim.of_median_ratio(claim, "1", rmse[seldom], rmse[_FAST], at_least=0.9, at_most=1.1)


def _title(case: Case) -> str:
    return f"{case.speed_kmph} km/h" + (", additive model" if case.tilt_model == "additive" else "")


def _cdfs(name: str, caption: str, errors: dict[Case, pd.DataFrame], panels: list[list[Case]], label: str) -> Plot:
    shares = np.linspace(0, 1, 201)
    data = pd.concat(
        pd.DataFrame(case._asdict() | {"share": shares, "error_m": np.quantile(errors[case]["error_m"], shares)})
        for cases in panels
        for case in cases
    )

    span_m = data.loc[data["share"].between(0.02, 0.99), "error_m"].agg(["min", "max"])

    def draw(figure: Figure) -> None:
        row = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
        for axes, cases in zip(row, panels, strict=True):
            for index, case in enumerate(cases):
                cdf(axes, errors[case]["error_m"], index, label.format(case))
            axes.set(xlabel="Horizontal error (m)", xlim=tuple(span_m))
            log_axis(axes)
            axes.set_title(_title(cases[0]) if len(panels) > 1 else "")
        for axes in row[1:]:
            axes.set_ylabel("")
        row[0].legend(loc="lower right")

    return Plot(name, f"{caption} Each curve pools the errors of all runs.", draw, data, columns=min(len(panels), 2))


def _against_delta(name: str, caption: str, summary: pd.DataFrame, metric: str) -> Plot:
    table = summary.set_index(list(Case._fields)).filter(regex=f"^{metric}")
    curves = _TILTED[:4], _TILTED[4:], _ADDITIVE

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for index, cases in enumerate(curves):
            summary_band(
                axes, table.loc[cases].reset_index(), "delta_deg", shown_column(metric), index, _title(cases[0])
            )
        axes.set(xlabel=axis_label("orientation.error_deg"), ylabel=axis_label(metric), ylim=(0, None))
        axes.legend()

    data = table.loc[[*_TILTED, *_ADDITIVE]].reset_index()
    return Plot(name, f"{caption}, against δ: medians over runs, with 95% intervals.", draw, data)
