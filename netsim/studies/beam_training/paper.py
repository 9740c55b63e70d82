"""The port paper's Figure 12, and it in closed loop. As there, trainings have a poorer receiver than bursts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import COLOURS, Plot, log_axis
from analysis.stats import Interval, ratio_interval
from analysis.sweep.plots import axis_label, summary_band
from analysis.sweep.tables import summarise
from netsim.studies.study import Claim, Findings, Plan
from scenarios.load import load_scenario


@dataclass(frozen=True)
class Scheme:
    """A curve. Its period is τBF for `exhaustive`, and τ for the rest."""

    policy: str
    error_deg: float = 0
    compensation: str = "continuous"


EXHAUSTIVE, ALIGNED, SSB, GENIE = "exhaustive", "location, δ = 0", "ssb", "genie"
COMPENSATED = "location, δ = 5° compensated"
SCHEMES = {
    EXHAUSTIVE: Scheme("exhaustive"),
    ALIGNED: Scheme("location"),
    COMPENSATED: Scheme("location", 5),
    "location, δ = 10° compensated": Scheme("location", 10),
    "location, δ = 5° uncompensated": Scheme("location", 5, "estimate-only"),
    "location, δ = 10° uncompensated": Scheme("location", 10, "estimate-only"),
    SSB: Scheme("ssb"),
    GENIE: Scheme("genie"),
}
_DRAWN = [EXHAUSTIVE, COMPENSATED, *(name for name in SCHEMES if "uncompensated" in name), SSB, GENIE]
_KEYS = ("beams.policy", "orientation.error_deg", "orientation.compensation", "beams.period_ms", "ssb.period_ms")
_USUAL_MS = 160
_PAYS_UP_TO_MS = 400
_SE = "spectral_efficiency"


def conduct(plan: Plan) -> Findings:
    """The same grid twice, less densely where runs are dearer."""
    trainings_ms = plan.size((40, 80, 160, 320, 640, 1280, 2560, 5120), (80, 320, 5120))
    duration_s = plan.size(30, 10)
    closed = {"channel.model": "ray-traced", "positioning.method": "two-stage-ekf"}
    results = pd.concat(
        {
            "abstract": _measure(
                plan,
                {"duration_s": duration_s},
                trainings_ms,
                plan.size((80, 160, 400, 640, 1280), (160, 400)),
                plan.size(8, 3),
            ),
            "closed loop": _measure(
                plan,
                closed | {"duration_s": duration_s},
                trainings_ms,
                plan.size((80, 160, 400, 1280), (160, 400)),
                plan.size(6, 3),
            ),
        },
        names=["model"],
    ).reset_index("model")
    gains = gain_table(results)
    summary = summarise(results, ["model", "side", "scheme", "period_ms"])
    return Findings(
        "Figure 12",
        [
            "The second part repeats the paper's Figure 12, with the paper's accounting. "
            "Three AGVs drive at 7 km/h, with one link each. The abstract model is the paper's: free space "
            "and a Gaussian position error (the scenario port-abstract). The closed loop has the same "
            "yard, ray-traced, with positions and orientations from the two-stage filter. The paper does "
            "not give its array's size, so we try two sizes.",
            "Each gain is relative to exhaustive training in the same runs, at its best τBF, with no orientation error "
            f"and τ = {_USUAL_MS} ms. It is the product of two parts: airtime, which is the overhead that is saved, "
            "and pointing, which is the rest. The policy “ssb” keeps the best reported SS block, and needs neither "
            "training nor positions. The policy “genie” always points the gNB along the best path.",
        ],
        list(_claims(results)),
        [_curves(model, rows) for model, rows in summary.groupby("model")] + [_parts(gains)],
        {"gains": gains},
    )


def _measure(
    plan: Plan, overrides: Mapping[str, Any], trainings_ms: Sequence[int], bursts_ms: Sequence[int], runs: int
) -> pd.DataFrame:
    """A row for each array, curve and run. Only `exhaustive` trains, and only `location` locates."""
    curves = {(*astuple(SCHEMES[EXHAUSTIVE]), ms, _USUAL_MS): (EXHAUSTIVE, ms) for ms in trainings_ms} | {
        (*astuple(scheme), trainings_ms[0], ms): (name, ms)
        for name, scheme in SCHEMES.items()
        for ms in bursts_ms
        if name != EXHAUSTIVE
    }
    scenario = load_scenario("port-abstract", overrides)
    steps = [(*step, scenario.positioning.method if step[0] == "location" else "none") for step in curves]
    vary = {"gnb.antenna.rows,gnb.antenna.columns": (8, 16), (*_KEYS, "positioning.method"): steps}
    table = plan.sweep(scenario, vary, runs).results
    named = pd.DataFrame(
        [curves[point] for point in table[list(_KEYS)].itertuples(index=False)], columns=["scheme", "period_ms"]
    )
    return named.assign(side=table["gnb.antenna.rows"]).join(table[["run", _SE, "overhead_share"]])


def gain_table(results: pd.DataFrame) -> pd.DataFrame:
    """Each scheme's gain in percent over the best exhaustive training, and the two parts of it."""
    rows = []
    for (model, side), table in results.groupby(["model", "side"]):
        trainings = table[table["scheme"] == EXHAUSTIVE]
        best_ms = trainings.groupby("period_ms")[_SE].mean().idxmax()
        best = trainings[trainings["period_ms"] == best_ms].set_index("run")
        for (scheme, period_ms), runs in table.drop(trainings.index).groupby(["scheme", "period_ms"], sort=False):
            ours = runs.set_index("run").loc[best.index]
            gain = percent_over(ours[_SE], best[_SE])
            airtime = (1 - ours["overhead_share"].mean()) / (1 - best["overhead_share"].mean())
            parts = 100 * (airtime - 1), (100 + gain.value) / airtime - 100
            rows.append((model, side, best_ms, scheme, period_ms, *astuple(gain), *parts))
    columns = ["model", "side", "best_training_ms", "scheme", "period_ms", "gain_percent", "low", "high"]
    return pd.DataFrame(rows, columns=[*columns, "airtime_percent", "pointing_percent"])


def percent_over(top: pd.Series, bottom: pd.Series) -> Interval:
    return Interval(*(100 * (ratio - 1) for ratio in astuple(ratio_interval(top, bottom))))


def _claims(results: pd.DataFrame) -> Iterator[Claim]:
    for (model, side), table in results.groupby(["model", "side"]):
        where = f"{model}, {side}×{side}"
        runs = table.pivot(index="run", columns=["scheme", "period_ms"], values=_SE)
        trainings = runs[EXHAUSTIVE]
        best, ends = trainings[trainings.mean().idxmax()], trainings.iloc[:, [0, -1]]
        yield Claim(
            f"Exhaustive training has a best τBF: gain (%) over the better end of the grid, {where}",
            "above 0",
            percent_over(best, ends[ends.mean().idxmax()]),
            at_least=1,
        )
        for text, scheme, period_ms, published, limits in (
            ("Compensated beams beat training", COMPENSATED, _USUAL_MS, "over 10", {"at_least": 10}),
            ("Uncompensated beams still beat training", _DRAWN[2], _USUAL_MS, "above 0", {"at_least": 0}),
            ("Uncompensated beams lose to training", _DRAWN[3], _USUAL_MS, "below 0", {"at_most": 0}),
            ("Positions pay off up to τ = 400 ms", COMPENSATED, _PAYS_UP_TO_MS, "above 0", {"at_least": 0}),
        ):
            claim = f"{text}: gain (%), δ = {SCHEMES[scheme].error_deg}°, τ = {period_ms} ms, {where}"
            yield Claim(claim, published, percent_over(runs[scheme, period_ms], best), **limits)
        yield Claim(
            f"Positions add to the best SS block: gain (%) over ssb, δ = 0, τ = {_USUAL_MS} ms, {where}",
            "not compared",
            percent_over(runs[ALIGNED, _USUAL_MS], runs[SSB, _USUAL_MS]),
            at_least=0,
        )


def _curves(model: Any, summary: pd.DataFrame) -> Plot:
    def draw(figure: Figure) -> None:
        for axes, (side, panel) in zip(figure.subplots(1, 2, sharey=True), summary.groupby("side"), strict=True):
            for index, name in enumerate(_DRAWN):
                summary_band(axes, panel[panel["scheme"] == name], "period_ms", _SE, index, name)
            axes.set(title=f"{side}×{side} elements", xlabel="τBF for exhaustive, τ for the rest (ms)")
            log_axis(axes)
        figure.axes[0].set_ylabel(axis_label(_SE))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)

    caption = f"Figure 12, {model}. Spectral efficiency against the period, with 95% intervals."
    return Plot(model.replace(" ", "-"), caption, draw, summary, columns=2, height=3.3)


def _parts(gains: pd.DataFrame) -> Plot:
    data = gains[(gains["period_ms"] == _USUAL_MS) & gains["scheme"].isin([COMPENSATED, SSB, GENIE])]

    def draw(figure: Figure) -> None:
        cases = data.groupby(["model", "side"])
        for axes, ((model, side), rows) in zip(figure.subplots(1, len(cases), sharey=True), cases, strict=True):
            names = [SCHEMES[name].policy for name in rows["scheme"]]
            airtime, pointing = rows["airtime_percent"], rows["pointing_percent"]
            axes.bar(names, airtime, -0.35, align="edge", color=COLOURS[0], label="airtime saved")
            axes.bar(names, pointing, 0.35, align="edge", color=COLOURS[5], hatch="///", label="better pointing")
            spread = rows["high"] - rows["gain_percent"]
            axes.errorbar(names, rows["gain_percent"], spread, fmt="D", color="black", capsize=2, label="gain")
            axes.set_title(f"{model}, {side}×{side}")
        figure.axes[0].set_ylabel("Over the best training (%)")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)

    caption = (
        f"Where the gain comes from at τ = {_USUAL_MS} ms, with 95% intervals. "
        "The policy location has δ = 5°, and compensates for it."
    )
    return Plot("sources-of-gain", caption, draw, data, columns=2)
