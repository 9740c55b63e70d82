"""What became of a run's packets, flow by flow."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import Plot, log_axis, series
from analysis.run.digest import Tables
from analysis.run.map import label
from analysis.run.plots import MOST_LINES, legend_above
from analysis.run.streaming import Distribution


def flow_table(tables: Tables) -> pd.DataFrame:
    """`flows`, with all a flow's UEs in one row."""
    flows = pd.concat(tables["flows"]()).groupby("flow", sort=False)
    columns = {"UEs": flows.size()} | {
        name.capitalize(): flows[name].sum() for name in ("sent", "delivered", "late", "lost")
    }
    columns["Goodput per UE (Mbit/s)"] = flows["goodput_mbps"].mean()
    columns["Worst UE's 99th percentile (ms)"] = flows["latency_p99_ms"].max()
    return pd.DataFrame(columns).rename_axis("Flow").reset_index()


def latency_plots(tables: Tables, scenario: Mapping[str, Any]) -> Iterator[Plot]:
    warmup_s = scenario["warmup_s"]
    deadlines_ms = sorted({flow["deadline_ms"] for flow in scenario["traffic"] if flow.get("deadline_ms")})
    latencies: dict[str, Distribution] = defaultdict(Distribution)
    settled = Counter[str]()
    for piece in tables["packets"]() if "packets" in tables else ():
        for flow, packets in piece[(piece["time_s"] >= warmup_s) & (piece["fate"] != "queued")].groupby("flow"):
            latencies[str(flow)].add(packets["latency_ms"])
            settled[str(flow)] += len(packets)
    if delivered := [flow for flow in sorted(latencies) if len(latencies[flow])]:
        caption = "Latency of the packets after the warm-up, and its tail. Lost packets count as never delivered."
        if len(delivered) > MOST_LINES:
            caption += f" {MOST_LINES} of the {len(delivered)} flows are shown."
        if deadlines_ms and scenario["ssb"]["ue_beams_per_burst"] == "all":
            caption += (
                " These UEs hear all their beams at once, which flatters deadlines. For real ones, add "
                '"nr-equipment" to the scenario\'s `extends`.'
            )
        shown = {flow: latencies[flow] for flow in delivered[:MOST_LINES]}
        draw = partial(_latency, latencies=shown, settled=settled, deadlines_ms=deadlines_ms)
        yield Plot("latency-cdf", caption, draw, columns=2)


def _latency(
    figure: Figure, latencies: dict[str, Distribution], settled: Counter[str], deadlines_ms: list[float]
) -> None:
    body, tail = figure.subplots(1, 2, sharex=True)
    for index, (flow, distribution) in enumerate(latencies.items()):
        slowest = np.geomspace(1, 0.5 / len(distribution), 300)
        shares = np.union1d(np.linspace(0, 1, 201)[:-1], 1 - slowest)
        latency_ms, arrived = distribution.quantiles(shares), shares * len(distribution) / settled[flow]
        body.plot(latency_ms, arrived, label=label(flow), **series(index, marker=False))
        tail.plot(latency_ms, 1 - arrived, **series(index, marker=False))
    if deadlines_ms:
        name = f"Deadline ({', '.join(f'{ms:g}' for ms in deadlines_ms[:4])}{', …' * (len(deadlines_ms) > 4)} ms)"
        for axes, (index, deadline_ms) in product((body, tail), enumerate(deadlines_ms)):
            axes.axvline(deadline_ms, color="#777777", linestyle=":", label=None if index else name)
    body.set(xlabel="Latency (ms)", ylabel="Share delivered", ylim=(0, 1.01))
    tail.set(xlabel="Latency (ms)", ylabel="Share not yet delivered", yscale="log")
    least_ms, most_ms = body.dataLim.intervalx
    if least_ms > 0:  # a decade at least, so that the axis has several labels
        body.set_xlim(min(least_ms / 1.2, most_ms / 8), most_ms * 1.25)
    log_axis(body)
    log_axis(tail, "y")
    legend_above(figure, body)
