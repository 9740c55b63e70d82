"""Stage 2 in its factored form, whose cost is linear in the UEs, against the joint filter at 30 UEs."""

import netsim
from analysis.stats import ratio_interval
from benchmarks.processes import Row, note

_FORM = "positioning.covariance"


def compare() -> list[Row]:
    scenario = netsim.load_scenario("port", {"ue.count": 30, "duration_s": 20, "orientation.error_deg": 5})
    sweep, rows = netsim.sweep(scenario, {_FORM: ["factored", "joint"]}, runs=5), []
    for metric in ("position_rmse_m", "position_p90_m", "orientation_rmse_deg"):
        factored, joint = (sweep.values(metric, {_FORM: form}) for form in ("factored", "joint"))
        ratio = ratio_interval(factored, joint)
        note(f"{metric}: {factored.mean():.4f} and {joint.mean():.4f}; ratio from {ratio.low:.3f} to {ratio.high:.3f}")
        rows.append((f"Factored against joint filter, {metric}", ratio.value, "at most 1.1"))
    return rows
