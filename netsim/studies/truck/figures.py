"""The figures of the truck study."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import Plot, cdf, log_axis
from analysis.sweep.plots import axis_label, summary_band
from analysis.sweep.tables import shown_column

_ERRORS = {
    "error_3d_m": ("position-cdf", "3-D position error (m)", "Figure 3. 3-D position error"),
    "elevation_error_deg": ("elevation-cdf", "Elevation error (°)", "Figure 4. Stage 1's elevation error"),
    "azimuth_error_deg": ("azimuth-cdf", "Azimuth error (°)", "Figure 5. Stage 1's azimuth error"),
}
_WORDS = {
    "1db": "1 dB steps",
    "nr": "NR format",
    "none": "unquantised",
    "rsrp": "RSRP",
    "coherent-gain": "Coherent gain",
}
_P90 = "position_3d_p90_m"


def distributions(samples: pd.DataFrame) -> list[Plot]:
    """One CDF for each kind of error, with a curve for each number of gains."""
    return [_distribution(samples[samples["kind"] == kind], *words) for kind, words in _ERRORS.items()]


def _distribution(samples: pd.DataFrame, name: str, label: str, caption: str) -> Plot:
    groups = samples.groupby("gains")["value"]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for index, (gains, values) in enumerate(groups):
            cdf(axes, values, index, f"{gains} gains")
        axes.set(xlabel=label, xlim=(samples["value"].quantile(0.01), samples["value"].max()))
        log_axis(axes)
        axes.legend(loc="lower right")

    data = groups.quantile(np.arange(101) / 100).rename_axis(["gains", "share"]).reset_index()
    step = "" if name == "position-cdf" else " The last step is where a gNB reaches the truck only by a reflection."
    return Plot(name, f"{caption}, over all runs.{step}", draw, data)


def feedback(summary: pd.DataFrame) -> Plot:
    """Accuracy against the rate of feedback."""
    groups = summary.groupby(["report.quantisation", "ssb.period_ms"], sort=False)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for index, ((steps, period_ms), rows) in enumerate(groups):
            label = f"{_WORDS[str(steps)]}, every {period_ms:g} ms"
            summary_band(axes, rows, "bits_per_s", shown_column(_P90), index, label)
        axes.set(xlabel="Feedback (bit/s)", ylabel=axis_label(_P90))
        axes.set_ylim(summary[_P90].min() / 1.5, summary[_P90].max() * 10)
        log_axis(axes, "x")
        log_axis(axes, "y")
        axes.legend(loc="upper right")

    counts = ", ".join(map(str, summary["report.beams"].unique()))
    caption = (
        f"Accuracy against the truck's feedback about both gNBs, for {counts} gains: medians over runs, with "
        "95% intervals. A report of all 64 gains needs no beam numbers."
    )
    return Plot("feedback", caption, draw, summary)


def power(summary: pd.DataFrame) -> Plot:
    """Coherent gain beside RSRP as the power falls."""
    labels = {
        "under_1m_percent": "Route with 3-D error under 1 m (%)",
        "position_availability": "Share of time with a position",
    }
    groups = summary.groupby(["report.quantity", "report.quantisation"], sort=False)

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, 2)
        for axes, (metric, label), top in zip(panels, labels.items(), (100, 1), strict=True):
            for index, (names, rows) in enumerate(groups):
                words = ", ".join(_WORDS[str(name)] for name in names)
                summary_band(axes, rows, "gnb.power_dbm", shown_column(metric), index, words)
            axes.set(xlabel="Transmit power (dBm)", ylabel=label, ylim=(0, 1.03 * top))
        panels[1].legend(loc="lower right")

    caption = (
        "Coherent gain and RSRP through the same filters, with 32 levels in each report: medians over runs, with "
        "95% intervals. The paper's gNBs send 21 dBm."
    )
    return Plot("power", caption, draw, summary, columns=2)
