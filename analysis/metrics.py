"""The metrics of a run, as tables, reports and figures name them."""

import math
import re

_SKEWED = re.compile(r"position_|rmse|error|outage|gap_ms|latency|miss|refused|under_\d+m")
_EVENT_SHARES = ("outage_share", "deadline_miss_share", "missed_percent", "refused_share")
_COSTS = re.compile("position_.*_m$|rmse|error|outage|overhead|gap|latency|miss|refused|loss|handovers|messages|probe_")

METRICS = {
    "spectral_efficiency": ("Spectral efficiency", "bit/s/Hz"),
    "nr_spectral_efficiency": ("NR spectral efficiency", "bit/s/Hz"),
    "throughput_mbps": ("Shannon throughput per UE", "Mbit/s"),
    "overhead_share": ("Overhead", "share of time"),
    "probe_symbols_per_s": ("Probes and trainings", "symbols/s at a gNB"),
    "beam_loss_db": ("Loss to the best pair of beams", "dB"),
    "beam_top1_share": ("Best gNB beam in use", "share of time"),
    "outage_share": ("Outage", "share of time"),
    "longest_gap_ms": ("Longest gap in service", "ms"),
    "goodput_mbps": ("Goodput per UE", "Mbit/s"),
    "latency_p99_ms": ("Latency, 99th percentile", "ms"),
    "deadline_miss_share": ("Missed deadlines", "share of packets"),
    "handovers": ("Handovers", ""),
    "position_p50_m": ("Position error, median", "m"),
    "position_p90_m": ("Position error, 90th percentile", "m"),
    "position_p99_m": ("Position error, 99th percentile", "m"),
    "position_rmse_m": ("Position RMSE", "m"),
    "position_3d_p90_m": ("3-D position error, 90th percentile", "m"),
    "position_availability": ("Position availability", "share of time"),
    "position_coverage": ("Truth inside the 95% ellipse", "share of estimates"),
    "orientation_rmse_deg": ("Orientation RMSE", "°"),
    "misalignment_rmse_deg": ("Orientation error left in the beams", "°"),
    "heading_rmse_deg": ("Heading RMSE", "°"),
    "tracking_rmse_m": ("Position RMSE, between messages too", "m"),
    "gap_rmse_m": ("Platoon gap RMSE", "m"),
    "messages": ("UAV messages", ""),
    "message_interval_ms": ("UAV message interval", "ms"),
    "refused_share": ("UAV messages refused by the filter", "share of those that arrived"),
}
"""Every metric, with its label and unit."""


def metric_label(name: str) -> tuple[str, str]:
    """A metric's label and unit. One that a plugin added goes by its own name."""
    return METRICS.get(name, (name, ""))


def metric_range(name: str) -> tuple[float, float]:
    """The least and the most that a metric can be."""
    if name not in METRICS or METRICS[name][1] == "dB":
        return -math.inf, math.inf
    return 0.0, 1.0 if METRICS[name][1].startswith("share") else math.inf


def is_skewed(name: str) -> bool:
    """Whether rare bad runs set a metric's mean, so that Student's interval misleads and its median is given."""
    return bool(_SKEWED.search(name)) and not is_event_share(name)


def is_event_share(name: str) -> bool:
    """Whether a metric is the share lost to events that come in bursts. Its long-run value is the mean of runs."""
    return name in _EVENT_SHARES


def is_maximum(name: str) -> bool:
    """Whether a metric is the worst moment of a run, so that the worst run is given."""
    return name == "longest_gap_ms"


def more_is_better(name: str) -> bool:
    return not _COSTS.search(name)
