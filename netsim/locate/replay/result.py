"""A finished replay, and the files that it is saved as."""

import json
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path

import pandas as pd

from channels.geometry import Array
from netsim.storage.folder import writing
from netsim.storage.tables import write_table
from netsim.version import __version__

KIND = "replay"
_TABLES = ("directions", "beams", "located", "cells", "residuals", "tracks")
FILES = (*(f"{name}.csv" for name in _TABLES), "summary.json", "report.html")
_POOR_FIT_DB = 3.0
_GROSS_DEG = 10.0


@dataclass(frozen=True, eq=False)
class Replay:
    """The result of `replay`. docs/guides/replay.md has the tables' columns."""

    directions: pd.DataFrame = field(repr=False)
    beams: pd.DataFrame = field(repr=False)
    located: pd.DataFrame | None = field(repr=False)
    """None where the cells allow no position."""
    cells: pd.DataFrame = field(repr=False)
    residuals: pd.DataFrame = field(repr=False)
    estimator: str | None
    lag_s: float | None
    """By how long the training drives' tags trail their sweeps."""
    located_m: pd.DataFrame | None = field(repr=False)
    """`located` in metres, like the true places [N, 2] next."""
    truth_m: Array = field(repr=False)
    trained_on: int = 0
    """How many of the sweeps are training sweeps too."""

    @property
    def losses(self) -> pd.DataFrame:
        """Each policy's mean `loss_db` and `signal_loss_db` by period, and its shares `heard` and `at_floor`."""
        columns = ["loss_db", "heard", "signal_loss_db", "at_floor"]
        return self.beams.groupby(["policy", "period_ms"], sort=False)[columns].mean().reset_index()

    @property
    def tracks(self) -> pd.DataFrame:
        """Each track's counts of sweeps, and its direction errors if there is a truth."""
        rows = self.directions.groupby("track", sort=False)
        table = {"sweeps": rows.size(), "snr_p50_db": rows["snr_db"].median(), "strays": rows["stray"].sum()}
        if "error_deg" in self.directions:
            error = self.directions["error_deg"].abs().groupby(self.directions["track"], sort=False)
            table |= {
                "direction_scored": error.count(),
                "direction_p50_deg": error.median(),
                "direction_p90_deg": error.quantile(0.9),
                "direction_max_deg": error.max(),
                "direction_gross": error.agg(lambda own: (own > _GROSS_DEG).sum()).astype(int),
            }
        return pd.DataFrame(table).round(3).reset_index()

    @property
    def metrics(self) -> dict[str, float | None]:
        found = self.directions.reindex(columns=["error_deg", "sigma_deg"]).abs().dropna()
        fixes = (self.directions[:0] if self.located is None else self.located).reindex(columns=["error_m", "sigma_m"])
        metrics = {
            "sweeps": len(self.directions),
            "directions": self.directions["azimuth_deg"].count(),
            "direction_strays": self.directions["stray"].sum(),
            "direction_scored": len(found),
            "direction_gross": (found["error_deg"] > _GROSS_DEG).sum() if len(found) else None,
            "direction_p50_deg": found["error_deg"].quantile(0.5),
            "direction_p90_deg": found["error_deg"].quantile(0.9),
            "direction_coverage": (found["error_deg"] <= 2 * found["sigma_deg"]).mean(),
            "located": fixes["sigma_m"].count(),
            "position_scored": fixes["error_m"].count(),
            "position_p50_m": fixes["error_m"].quantile(0.5),
            "position_p90_m": fixes["error_m"].quantile(0.9),
            "gps_lag_s": self.lag_s,
        }
        return {
            name: None if pd.isna(value) else int(value) if isinstance(value, Integral) else round(float(value), 4)
            for name, value in metrics.items()
        }

    def summary(self) -> list[str]:
        """The result in a few sentences."""
        metrics = self.metrics
        lines = [f"Found a direction in {metrics['directions']:,} of {metrics['sweeps']:,} sweeps."]
        if (poor := self.cells["residual_db"] > _POOR_FIT_DB).any():
            lines.append(
                f"Do not trust them at {', '.join(self.cells['cell'][poor])}: levels miss the patterns by up to "
                f"{self.cells['residual_db'].max():.1f} dB. Check that these are the array's patterns and beam numbers."
            )
        if strays := metrics["direction_strays"]:
            lines.append(f"Strays from their tracks, as reflections are: {strays:,}. Their σ is widened to match.")
        if self.lag_s is not None:
            lines.append(
                f"The training drives turn a site by up to {self.cells['turned_deg'].abs().max():.1f}°, move one by "
                f"up to {self.cells['moved_m'].max():.1f} m, and give the GPS a lag of {self.lag_s:.2f} s."
            )
        if self.trained_on:
            lines.append(f"These results flatter the method: it was trained on {self.trained_on:,} of the same sweeps.")
        lines += self._direction_errors()
        if self.located is None:
            lines.append("No positions: they need two sites, or a high one whose patterns have elevations.")
        else:
            lines.append(f"{self.estimator} located {metrics['located']:,} of {len(self.located):,} records.")
        if metrics["position_p50_m"] is not None:
            median, most = metrics["position_p50_m"], metrics["position_p90_m"]
            scored = f"{metrics['position_scored']:,} records"
            lines.append(f"Position error on {scored}: median {median:.2f} m, 90th percentile {most:.2f} m.")
        return lines + self._beam_losses()

    def _direction_errors(self) -> list[str]:
        metrics = self.metrics
        if (median := metrics["direction_p50_deg"]) is None:
            return []
        lines = [
            f"Direction error on {metrics['direction_scored']:,} of {metrics['sweeps']:,} sweeps: median "
            f"{median:.2f}°, 90th percentile {metrics['direction_p90_deg']:.2f}°; 2σ covers "
            f"{metrics['direction_coverage']:.0%}. Over {_GROSS_DEG:g}°: {metrics['direction_gross']:,}, and the "
            f"largest is {self.directions['error_deg'].abs().max():.1f}°."
            + " Without --train, σ leaves out the errors of the sites and the GPS."
            * (self.lag_s is None)
        ]
        if median > _GROSS_DEG:
            lines.append(
                "Do not trust these results: so large a median means that the files disagree. Check that the patterns' "
                "azimuths are in degrees and run anticlockwise, the sites' bearings, and the truth's clock."
            )
        return lines

    def _beam_losses(self) -> list[str]:
        losses, lines = self.losses, []
        for period_ms, own in losses.groupby("period_ms"):
            signal, level = (
                ", ".join(f"{policy} {db:.2f}" for policy, db in zip(own["policy"], own[column], strict=True))
                for column in ("signal_loss_db", "loss_db")
            )
            lines.append(
                f"Mean loss to the best beam with a sweep every {period_ms:g} ms, in signal: {signal} dB; "
                f"in reported level: {level} dB."
            )
        if lines:
            lines.append(
                "The loss in signal has the noise floor taken off, and is the SNR that a link loses. "
                "Reported levels include the noise, which caps their loss."
            )
        if (buried := losses["at_floor"].max()) >= 0.01:
            lines.append(
                f"Up to {buried:.0%} of a policy's beams were lost in the noise, so it may lose more signal than this."
            )
        if (losses["heard"] < 1).any():
            lines.append(
                f"These losses are lower bounds: up to {1 - losses['heard'].min():.0%} of a policy's beams were not "
                "reported, and count as the weakest one that was."
            )
        return lines

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        """Write the tables, the summary and the report."""
        with writing(Path(folder), KIND) as scratch:
            for name in _TABLES:
                if (table := getattr(self, name)) is not None:
                    write_table(table, scratch / f"{name}.csv")
            summary: dict[str, object] = {"format": 1, "versions": {"netsim": __version__}, "metrics": self.metrics}
            summary["losses"] = self.losses.round(4).to_dict("records")
            (scratch / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
            if report:
                from analysis.locate.replay import write_replay_report

                tables = self.directions, self.losses, self.cells, self.residuals, self.located_m
                write_replay_report(scratch, self.summary(), *tables, self.truth_m, self.tracks)
