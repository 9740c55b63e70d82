"""A finished replay, and the files that it is saved as."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from channels.geometry import Array
from netsim.storage.folder import writing
from netsim.storage.tables import write_table
from netsim.version import __version__

KIND = "replay"
_TABLES = ("directions", "beams", "located", "cells", "residuals")
FILES = (*(f"{name}.csv" for name in _TABLES), "summary.json", "report.html")
_POOR_FIT_DB = 3.0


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

    @property
    def losses(self) -> pd.DataFrame:
        """The mean `loss_db` of each policy and period, and the share of sweeps in which its beam was `heard`."""
        return self.beams.groupby(["policy", "period_ms"], sort=False)[["loss_db", "heard"]].mean().reset_index()

    @property
    def metrics(self) -> dict[str, float | None]:
        found = self.directions.reindex(columns=["error_deg", "sigma_deg"]).abs().dropna()
        fixes = (self.directions[:0] if self.located is None else self.located).reindex(columns=["error_m", "sigma_m"])
        metrics = {
            "sweeps": len(self.directions),
            "directions": self.directions["azimuth_deg"].count(),
            "direction_p50_deg": found["error_deg"].quantile(0.5),
            "direction_p90_deg": found["error_deg"].quantile(0.9),
            "direction_coverage": (found["error_deg"] <= 2 * found["sigma_deg"]).mean(),
            "located": fixes["sigma_m"].count(),
            "position_p50_m": fixes["error_m"].quantile(0.5),
            "position_p90_m": fixes["error_m"].quantile(0.9),
            "gps_lag_s": self.lag_s,
        }
        whole = ("sweeps", "directions", "located")
        return {k: None if pd.isna(v) else int(v) if k in whole else round(float(v), 4) for k, v in metrics.items()}

    def summary(self) -> list[str]:
        """The result in a few sentences."""
        metrics, losses = self.metrics, self.losses
        lines = [f"Found a direction in {metrics['directions']:,} of {metrics['sweeps']:,} sweeps."]
        if (poor := self.cells["residual_db"] > _POOR_FIT_DB).any():
            lines.append(
                f"Do not trust them at {', '.join(self.cells['cell'][poor])}: levels miss the patterns by up to "
                f"{self.cells['residual_db'].max():.1f} dB. Check that these are the array's patterns and beam numbers."
            )
        if self.lag_s is not None:
            lines.append(
                f"The training drives turn a site by up to {self.cells['turned_deg'].abs().max():.1f}°, move one by "
                f"up to {self.cells['moved_m'].max():.1f} m, and give the GPS a lag of {self.lag_s:.2f} s."
            )
        if metrics["direction_p50_deg"] is not None:
            lines.append(
                f"Direction error: median {metrics['direction_p50_deg']:.2f}°, 90th percentile "
                f"{metrics['direction_p90_deg']:.2f}°; 2σ covers {metrics['direction_coverage']:.0%}."
                + " Without --train, σ leaves out the errors of the sites and the GPS."
                * (self.lag_s is None)
            )
        if self.located is None:
            lines.append("No positions: they need two sites, or a high one whose patterns have elevations.")
        else:
            lines.append(f"{self.estimator} located {metrics['located']:,} of {len(self.located):,} records.")
        if metrics["position_p50_m"] is not None:
            median, most = metrics["position_p50_m"], metrics["position_p90_m"]
            lines.append(f"Position error: median {median:.2f} m, 90th percentile {most:.2f} m.")
        for period_ms, own in losses.groupby("period_ms"):
            each = ", ".join(f"{policy} {db:.2f}" for policy, db in zip(own["policy"], own["loss_db"], strict=True))
            lines.append(f"Mean loss to the best beam with a sweep every {period_ms:g} ms: {each} dB.")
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
            summary = {"format": 1, "versions": {"netsim": __version__}, "metrics": self.metrics}
            (scratch / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
            if report:
                from analysis.locate.replay import write_replay_report

                tables = self.directions, self.losses, self.cells, self.residuals, self.located_m
                write_replay_report(scratch, self.summary(), *tables, self.truth_m)
