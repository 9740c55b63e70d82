"""Gain and rate lost to position and orientation error: the port paper's Figures 10 and 11.

As in the paper, this is one instant in free space with a Gaussian position error, so no network is simulated.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import Plot
from analysis.stats import mean_interval
from analysis.sweep.plots import summary_band
from analysis.sweep.tables import summarise
from channels.antennas.planar import Planar
from channels.geometry import SPEED_OF_LIGHT, Array, rotation, to_local, unit
from netsim.studies.study import PORT_PAPER, Claim, Findings, Plan
from scenarios.load import load_scenario

SIDES = (8, 16, 32)
_SIGMAS_M = (0, 0.5, 1, 2, 3)
_NOISE_DBM = -88
_YARD_M = 100
_KEYS = ["side", "sigma_m", "delta_deg"]
_UE = Planar(1, 4, (0.0,), (0.0,), tr38901_element=False)


def conduct(plan: Plan) -> Findings:
    """Each batch of drops is a replication, and every point sees the same drops."""
    deltas = plan.size(tuple(np.arange(0, 10.1, 0.5)), (0, 1, 2, 3, 4, 5, 7, 10))
    batches = plan.map(partial(_batch, deltas, plan.size(2000, 200)), range(1, plan.size(10, 4) + 1))
    results = pd.concat(batches, ignore_index=True)
    summary = summarise(results, _KEYS)
    return Findings(
        "Misalignment: what position and orientation errors cost",
        [
            f"This study repeats Figures 10 and 11 of {PORT_PAPER}. "
            "A UE is dropped anywhere in the port's yard, facing any way, and is served in free space by "
            "the nearest gNB. Both ends steer by a position that is wrong by σpos on each horizontal axis, "
            "and the gNB's array is off by ±δ in bearing and ±δ in downtilt without knowing it. The UE has "
            f"a line of four elements, the noise is {_NOISE_DBM} dBm in 400 MHz, and the arrays are free of "
            "element errors.",
            "The loss says by how many dB the gain falls short of the ideal gain, from the mean of their ratio. "
            "It peaks at the array's nulls, and a position error blurs those peaks. The rate is Shannon's, as a "
            "share of the mean rate with no error. The paper gives no numbers for these claims, so we chose the "
            "ranges that they need.",
        ],
        list(_claims(results)),
        [
            _plot(summary, "gain_loss_db", "Loss of gain (dB)", "Figure 10. Loss of Gtx + Grx"),
            _plot(summary, "rate_share", "Share of the ideal rate", "Figure 11. Rate left"),
        ],
    )


def link_gains(side: int, sigma_m: float, delta_deg: float, drops: int, seed: int) -> tuple[Array, Array]:
    """For each drop, the gain of both ends together, and the SNR that 0 dBi at both ends would give."""
    port, rng = load_scenario("port-abstract"), np.random.default_rng(seed)
    ue_m = np.column_stack([rng.uniform(0, _YARD_M, (drops, 2)), np.full(drops, port.ue[0].height_m)])
    believed_m = ue_m + sigma_m * rng.standard_normal((drops, 3)) * [1, 1, 0]
    ue_axes = rotation(rng.uniform(-np.pi, np.pi, drops), 0)
    tilt = np.radians(delta_deg) * rng.choice([-1, 1], (2, drops))

    sites_m = np.array([gnb.position_m for gnb in port.gnb])
    nearest = np.linalg.norm(ue_m[:, None] - sites_m, axis=2).argmin(axis=1)
    nominal = np.radians([(gnb.bearing_deg, gnb.downtilt_deg) for gnb in port.gnb])[nearest].T
    toward, aim = unit(ue_m - sites_m[nearest]), unit(believed_m - sites_m[nearest])
    array = Planar(side, side, (0.0,), (0.0,))
    sent = _gain(array, to_local(rotation(*(nominal + tilt)), toward), to_local(rotation(*nominal), aim))
    received = _gain(_UE, to_local(ue_axes, -toward), to_local(ue_axes, -aim))

    wavelength_m = SPEED_OF_LIGHT / (port.radio.carrier_ghz * 1e9)
    spreading = (wavelength_m / (4 * np.pi * np.linalg.norm(ue_m - sites_m[nearest], axis=1))) ** 2
    return sent * received, spreading * 10 ** ((port.gnb[0].power_dbm - _NOISE_DBM) / 10)


def _gain(antenna: Planar, toward: Array, aim: Array) -> Array:
    steered = np.full(len(aim), -1)
    return np.abs(antenna.field(toward[:, None], steered, aim, np.zeros_like(steered))[:, 0]) ** 2


def _batch(deltas: tuple[float, ...], drops: int, seed: int) -> pd.DataFrame:
    rows = []
    for side in SIDES:
        ideal, snr = link_gains(side, 0, 0, drops, seed)
        for sigma_m, delta_deg in product(_SIGMAS_M, deltas):
            gain = link_gains(side, sigma_m, delta_deg, drops, seed)[0]
            loss_db = -10 * np.log10(np.mean(gain / ideal))
            share = np.log2(1 + gain * snr).mean() / np.log2(1 + ideal * snr).mean()
            rows.append((side, sigma_m, delta_deg, seed, loss_db, share))
    return pd.DataFrame(rows, columns=[*_KEYS, "run", "gain_loss_db", "rate_share"])


def _claims(results: pd.DataFrame) -> Iterator[Claim]:
    table = results.set_index([*_KEYS, "run"]).sort_index()
    loss, rate = table["gain_loss_db"], 100 * table["rate_share"]

    for wide, narrow in ((8, 16), (16, 32)):
        claim = f"Narrow beams lose more: loss (dB) of {narrow}×{narrow} minus {wide}×{wide}, σpos = 1 m, δ = 3°"
        yield Claim(claim, "above 0", mean_interval(loss[narrow, 1, 3] - loss[wide, 1, 3]), at_least=0)
    claim = "The filters' accuracy supports very narrow beams: rate (%) of 32×32, σpos = 1 m, δ = 1°"
    yield Claim(claim, "little loss", mean_interval(rate[32, 1, 1]), at_least=90)
    for side in SIDES:
        claim = f"δ costs more than σpos: rate (%) at σpos = 3 m minus that at δ = 5°, {side}×{side}"
        yield Claim(claim, "above 0", mean_interval(rate[side, 3, 0] - rate[side, 0, 5]), at_least=0)
    claim = "At large δ the two errors partly cancel: loss (dB) at σpos = 3 m minus that at 0, 32×32, δ = 5°"
    yield Claim(claim, "below 0", mean_interval(loss[32, 3, 5] - loss[32, 0, 5]), at_most=0)
    claim = "Narrow beams can fall to almost no rate: rate (%) of 32×32, σpos = 0, at its worst δ"
    yield Claim(claim, "near 0", mean_interval(rate[32, 0].groupby("run").min()), at_most=10)


def _plot(summary: pd.DataFrame, metric: str, label: str, caption: str) -> Plot:
    columns = [metric, f"{metric}_low", f"{metric}_high"]

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(SIDES), sharey=True)
        for axes, (side, panel) in zip(panels, summary.groupby("side"), strict=True):
            for index, (sigma_m, rows) in enumerate(panel.groupby("sigma_m")):
                summary_band(axes, rows, "delta_deg", metric, index, f"σpos = {sigma_m:g} m")
            axes.set(title=f"{side}×{side} elements", xlabel="Uncompensated δ (°)")
        panels[0].set_ylabel(label)
        panels[0].legend()

    caption += " against orientation and position error, with 95% intervals."
    return Plot(metric.removesuffix("_db").replace("_", "-"), caption, draw, summary[_KEYS + columns], columns=2)
