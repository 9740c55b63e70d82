"""3-D truck positions from coherently combined beam gains: the truck paper's Figures 3 to 5, and beyond."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from analysis.sweep.tables import summarise
from netsim.nr.quantisation import report_bits
from netsim.storage.result import Result
from netsim.studies.study import Claim, Findings, Plan
from netsim.studies.truck import figures
from scenarios.load import load_scenario
from scenarios.schema.antennas import PlanarAntenna
from scenarios.schema.scenario import Scenario

GAINS = (4, 8, 16, 32)
_BEAMS, _STEPS, _PERIOD = "report.beams", "report.quantisation", "ssb.period_ms"
_POWER, _QUANTITY = "gnb.power_dbm", "report.quantity"
_SHARE = "under_1m_percent"
_RANGES = {_SHARE: (0, 100), "azimuth_p50_deg": (0, 180), "elevation_p50_deg": (0, 180)}


def conduct(plan: Plan) -> Findings:
    """Three sweeps of `truck`: over the number of gains, the size and rate of reports, and the power."""
    truck = load_scenario("truck", {"duration_s": plan.size(50, 16)})
    logged = load_scenario(truck, {"output.directions": True})
    swept = plan.sweep(logged, {_BEAMS: GAINS}, plan.size(20, 2), keep=errors)
    assert swept.kept is not None
    samples = swept.kept.rename(columns={_BEAMS: "gains"})
    runs = _by_run(samples)
    feedback = _feedback(plan, truck)
    power = _power(plan, truck)
    return Findings(
        "Truck: 3-D positions from coherently combined beam gains",
        [
            "This study repeats Figures 3 to 5 of Rastorgueva-Foi, Costa, Koivisto, Leppänen and Valkama (2018). "
            "A truck drives north at 2 m/s through a terminal of metal containers. Two gNBs, 50 m up, each "
            "send 64 beams at 39 GHz on 80 subcarriers. The truck estimates each beam pair's gain by maximum "
            "likelihood and reports the strongest, and the network tracks it without knowing its height. "
            "Runs differ in the noise and in the arrays' element errors, which no estimator knows.",
            "The paper gives no coordinates, beam patterns or noise figure, so we made the layout and the "
            "arrays from its description. Reports are rounded to 1 dB unless a legend says otherwise. "
            f"Every figure leaves out the first {truck.warmup_s:g} s. In the share of the route with an error "
            "under 1 m, a burst that gave no position counts as a miss.",
            "We take the paper to claim a share of 90% or more for 32 gains, 50 to 70% for 16 gains, and under 90% "
            "where it says that the gains do not suffice.",
        ],
        list(_claims(runs)),
        [*figures.distributions(samples), figures.feedback(feedback), figures.power(power)],
        {"accuracy": summarise(runs, ["gains"], ranges=_RANGES)},
    )


def errors(result: Result) -> pd.DataFrame:
    """After the warm-up, the size of every error in 3-D position and in each of stage 1's angles."""
    columns = {"positions": ["error_3d_m"], "directions": ["azimuth_error_deg", "elevation_error_deg"]}
    parts = []
    for name, kinds in columns.items():
        table = result.tables[name]
        parts.append(table[table["time_s"] >= result.scenario.warmup_s][kinds].abs().melt(var_name="kind"))
    share = pd.DataFrame({"kind": [_SHARE], "value": [under_1m_percent(result)]})
    return pd.concat([*parts, share], ignore_index=True)


def under_1m_percent(result: Result) -> float:
    """The share of the bursts after the warm-up that located the one UE to within 1 m in 3-D."""
    scenario, positions = result.scenario, result.tables["positions"]
    period_s = scenario.ssb.period_ms / 1e3
    first, stop = (np.ceil(time_s / period_s - 1e-9) for time_s in (scenario.warmup_s, scenario.duration_s))
    hits = (positions["time_s"] >= first * period_s) & (positions["error_3d_m"] < 1)
    return 100 * hits.sum() / (stop - first)


def feedback_bits_per_s(scenario: Scenario) -> float:
    """What one UE sends about all the gNBs, without headers or coding."""
    report, bits = scenario.report, 0
    for gnb in scenario.gnb:
        assert isinstance(gnb.antenna, PlanarAntenna)
        bits += report_bits(int(np.prod(gnb.antenna.beams)), report.beams, report.quantisation)
    return bits / (scenario.ssb.period_ms / 1e3)


def _share(result: Result) -> pd.DataFrame:
    return pd.DataFrame({_SHARE: [under_1m_percent(result)]})


def _by_run(samples: pd.DataFrame) -> pd.DataFrame:
    """Each run's share under 1 m, the 90th percentile of its 3-D error, and the medians of its angles' errors."""
    values = samples.groupby(["gains", "run", "kind"])["value"]
    median, high = values.median().unstack(), values.quantile(0.9).unstack()
    columns = {
        _SHARE: median[_SHARE],
        "position_3d_p90_m": high["error_3d_m"],
        "azimuth_p50_deg": median["azimuth_error_deg"],
        "elevation_p50_deg": median["elevation_error_deg"],
    }
    return pd.DataFrame(columns).reset_index()


def _feedback(plan: Plan, truck: Scenario) -> pd.DataFrame:
    formats = [("1db", 160), ("nr", 160), ("nr", 640)]
    vary = {(_STEPS, _PERIOD): formats, _BEAMS: plan.size((4, 6, 8, 16, 32, 64), (4, 8, 32))}
    summary = plan.sweep(truck, vary, plan.size(6, 2)).summary
    keys = [_STEPS, _PERIOD, _BEAMS]
    rates = [feedback_bits_per_s(load_scenario(truck, point)) for point in summary[keys].to_dict("records")]
    return summary[keys].assign(bits_per_s=rates).join(summary.filter(like="position_3d_p90_m"))


def _power(plan: Plan, truck: Scenario) -> pd.DataFrame:
    vary = {
        _QUANTITY: ("coherent-gain", "rsrp"),
        _STEPS: ("1db", "none"),
        _POWER: plan.size((1, -9, -14, -19, -24, -29, -34), (1, -14, -24, -34)),
    }
    swept = plan.sweep(truck, vary, plan.size(6, 2), keep=_share)
    assert swept.kept is not None
    runs = swept.results.merge(swept.kept)
    metrics = [_SHARE, "position_3d_p90_m", "position_availability"]
    return summarise(runs[[*vary, "run", *metrics]], list(vary), ranges=_RANGES)


def _claims(runs: pd.DataFrame) -> Iterator[Claim]:
    published = {32: ("90", 90, np.inf), 16: ("60", 50, 70)}
    for gains in reversed(GAINS):
        text, low, high = published.get(gains, ("does not suffice", -np.inf, 90))
        claim = f"Share of the route (%) with a 3-D error under 1 m, {gains} gains"
        yield Claim.of_median(claim, text, runs[runs["gains"] == gains][_SHARE], at_least=low, at_most=high)
