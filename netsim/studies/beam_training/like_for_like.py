"""The gain from positions when both policies have the same UE, in Shannon's rates and NR's, against the power."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import Plot, band
from analysis.stats import Interval
from analysis.sweep.tables import rows_where
from netsim.studies.beam_training.paper import percent_over
from netsim.studies.study import PORT_PAPER, Claim, Findings, Plan
from scenarios.load import load_scenario


@dataclass(frozen=True)
class Receiver:
    """How many receive beams the UE tries at once in a burst and in a training, and how often each may come."""

    burst_beams: int | str
    training_beams: int | str
    burst_ms: int
    trainings_ms: tuple[int, ...]


PAPER = "paper's accounting"
_SLOW_MS = (160, 320, 640, 1280, 2560)
RECEIVERS = {
    PAPER: Receiver("all", 1, 160, _SLOW_MS),
    "all beams at once": Receiver("all", "all", 160, (20, 40, 80, 160, 320)),
    "analogue, τ = 20 ms": Receiver(1, 1, 20, _SLOW_MS),
    "analogue, τ = 160 ms": Receiver(1, 1, 160, _SLOW_MS),
}
ANALOGUE = "analogue, each at its better τ"
_DRAWN = (PAPER, "all beams at once", ANALOGUE)
RATES = {"Shannon": "spectral_efficiency", "NR": "nr_spectral_efficiency"}
_BASELINES = {"exhaustive": "the best training", "ssb": "the best SS block"}
_KEYS = ("ssb.ue_beams_per_burst", "beams.training_ue_beams", "ssb.period_ms")
_POLICY = ("beams.policy", "positioning.method", "beams.period_ms")
_SIDE = 16
_PARAGRAPH = (
    f"{PORT_PAPER} let the policy “location” hear all 52 receive beams at once, but charge exhaustive "
    "training for trying them one by one. The like-for-like comparison gives both policies the same UE, which "
    "either hears all its beams at once or is analogue. "
    f"The model is the paper's abstract one (port-abstract) with the port's {_SIDE}×{_SIDE} arrays, so location has "
    "no orientation error and positions good to 0.5 m, whatever the receiver and the power. That favours it. "
    "Exhaustive training has its best τBF for each receiver, power and rate. "
    "An analogue UE needs frequent bursts to keep its "
    "beam without trainings, and those cost airtime, so each policy also gets the better of τ = 20 and 160 ms. "
    "NR's rate stops at 7.41 bit/s/Hz."
)


def conduct(plan: Plan) -> Findings:
    results = {name: _measure(plan, receiver) for name, receiver in RECEIVERS.items()}
    results[ANALOGUE] = pd.concat(results[name] for name, receiver in RECEIVERS.items() if receiver.burst_beams == 1)
    gains = gain_table(pd.concat(results, names=["receiver"]).reset_index("receiver"))
    return Findings("Like for like", [_PARAGRAPH], list(_claims(gains)), [_plot(gains)], {"like-for-like": gains})


def _measure(plan: Plan, receiver: Receiver) -> pd.DataFrame:
    """A row for each power, policy, τBF and run."""
    hardware = dict(zip(_KEYS, astuple(receiver), strict=False))
    hardware |= {"gnb.antenna.rows": _SIDE, "gnb.antenna.columns": _SIDE}
    scenario = load_scenario("port-abstract", hardware | {"duration_s": plan.size(15.24, 2), "metrics.warmup_s": 5})
    periods_ms = plan.size(receiver.trainings_ms, receiver.trainings_ms[1:2])
    policies = [("exhaustive", "none", period_ms) for period_ms in periods_ms]
    policies += [("ssb", "none", periods_ms[0]), ("location", "gaussian", periods_ms[0])]
    vary = {"gnb.power_dbm": plan.size((-18, -5, 8, 21), (-5, 21)), _POLICY: policies}
    names = {"gnb.power_dbm": "power_dbm", "beams.policy": "policy", "beams.period_ms": "period_ms"}
    results = plan.sweep(scenario, vary, plan.size(6, 2)).results.rename(columns=names)
    return results[[*names.values(), "run", *RATES.values()]].assign(burst_ms=receiver.burst_ms)


def gain_table(results: pd.DataFrame) -> pd.DataFrame:
    """The gain in percent of `location` over each baseline, both at their best periods, paired by run."""
    rows = []
    for (receiver, power_dbm), table in results.groupby(["receiver", "power_dbm"], sort=False):
        for (rate, metric), baseline in product(RATES.items(), _BASELINES):
            runs = table.pivot(index="run", columns=["policy", "burst_ms", "period_ms"], values=metric)
            our_best, their_best = (runs[policy].mean().idxmax() for policy in ("location", baseline))
            ours, theirs = runs["location"][our_best], runs[baseline][their_best]
            periods_ms = our_best[0], their_best[0], their_best[1] if baseline == "exhaustive" else None
            gain = astuple(percent_over(ours, theirs))
            rows.append((receiver, power_dbm, rate, baseline, *periods_ms, theirs.mean(), *gain))
    columns = ["receiver", "power_dbm", "rate", "over", "location_burst_ms", "burst_ms", "training_ms", "efficiency"]
    return pd.DataFrame(rows, columns=[*columns, "gain_percent", "low", "high"])


def _claims(gains: pd.DataFrame) -> Iterator[Claim]:
    at_full_power = rows_where(gains, {"power_dbm": gains["power_dbm"].max(), "over": "exhaustive"})
    for row in at_full_power[at_full_power["receiver"].isin(_DRAWN)].to_dict("records"):
        claim = f"Positions beat the best training: gain (%) in {row['rate']} rate at full power, {row['receiver']}"
        yield Claim(claim, "over 10", Interval(row["gain_percent"], row["low"], row["high"]), at_least=10)


def _plot(gains: pd.DataFrame) -> Plot:
    def draw(figure: Figure) -> None:
        grid = figure.subplots(2, 2, sharex=True, sharey="row")
        for axes, (baseline, rate) in zip(grid.flat, product(_BASELINES, RATES), strict=True):
            for index, receiver in enumerate(_DRAWN):
                rows = rows_where(gains, {"receiver": receiver, "rate": rate, "over": baseline})
                if baseline == "exhaustive" or receiver != PAPER:  # without trainings it is the next one
                    band(axes, rows["power_dbm"], rows["gain_percent"], rows["low"], rows["high"], index, receiver)
            axes.axhline(0, color="black", linewidth=0.6)
            axes.set(title=f"{rate} rate, over {_BASELINES[baseline]}", xticks=gains["power_dbm"].unique())
            axes.set(xlabel="Transmit power (dBm)", ylabel="Gain from positions (%)")
            axes.label_outer()
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)

    caption = "What steering by position gains when the baseline has the same UE, with paired 95% intervals."
    return Plot("like-for-like", caption, draw, gains, columns=2, height=4.4)
