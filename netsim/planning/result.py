"""A site's map, and the files that it is saved as."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from channels.geometry import Array
from channels.scenes.scene import Solid
from netsim.planning.choice import Targets
from netsim.planning.coverage import Coverage
from netsim.storage.folder import check_folder, writing
from netsim.storage.tables import write_table
from netsim.storage.versions import versions
from scenarios.load import to_toml
from scenarios.readers.geo import to_geographic
from scenarios.schema.files import Origin
from scenarios.schema.scenario import Scenario

KIND = "map"


@dataclass(frozen=True, eq=False)
class SiteMap:
    """The result of `site_map`."""

    scenario: Scenario = field(repr=False)
    """With every candidate, and with the values that any automatic aim chose."""
    table: pd.DataFrame = field(repr=False)
    """A row for each place: `x_m, y_m, gnb, snr_db, nr_spectral_efficiency, direct_gnbs, bound_m`."""
    metrics: dict[str, float]
    """The targets, and the shares of the area that meet them."""
    gaps: pd.DataFrame = field(repr=False)
    """A row for each patch that is not served."""
    gnbs: pd.DataFrame = field(repr=False)
    """Where each gNB stands and faces, and whether the map has `used` it."""
    choice: pd.DataFrame | None = field(repr=False)
    """With `choose`: what each mast adds to those before it."""
    chosen: Scenario | None = field(repr=False)
    """With `choose`: the scenario with the chosen gNBs alone."""
    origin: Origin | None = field(repr=False)
    coverage: Coverage = field(repr=False)
    solids: tuple[Solid, ...] = field(repr=False)
    ground_m: Array | float = field(default=0.0, repr=False)
    """The height of the ground under each place."""

    def shares(self) -> list[tuple[str, str]]:
        """Each target in words, and the percentage of the area that meets it."""
        snr, accuracy = f"{self.metrics['target_snr_db']:g} dB", f"{self.metrics['target_accuracy_m']:g} m"
        words = {
            "snr_share": f"An SNR of {snr} or more",
            "accuracy_share": f"A bound on position of {accuracy} or less",
            "two_links_share": f"Two direct links of {snr} or more",
            "served_share": "Served: two such links, and that bound",
        }
        return [(text, f"{self.metrics[key]:.1%}") for key, text in words.items()]

    def save(self, folder: str | Path, *, report: bool = True) -> Path:
        """Write the tables, the scenarios, the page and, if the place on Earth is known, `map.geojson`."""
        tables = {"map": self.table, "gaps": self.gaps, "gnbs": self.gnbs, "choice": self.choice}
        summary = {"format": 1, "seed": self.scenario.seed, "versions": versions(), "metrics": self.metrics}
        with writing(Path(folder), KIND) as scratch:
            for name, table in tables.items():
                if table is not None:
                    write_table(table, scratch / f"{name}.csv")
            for name, scenario in (("scenario", self.scenario), ("chosen", self.chosen)):
                if scenario:
                    (scratch / f"{name}.toml").write_text(to_toml(scenario), encoding="utf-8")
            (scratch / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
            if self.origin:
                self._write_geojson(scratch / "map.geojson", self.origin)
            if report:
                self._write_report(scratch)
        return Path(folder)

    def _write_geojson(self, path: Path, origin: Origin) -> None:
        """A point a line, so that a large map is never all in memory as text."""
        lat, lon = np.round(to_geographic(self.table[["x_m", "y_m"]].to_numpy(), origin), 8)
        rows = self.table.round(4).astype(object).where(self.table.notna(), None)
        with path.open("w", encoding="utf-8") as file:
            file.write('{"type": "FeatureCollection", "features": [')
            for number, row in enumerate(rows.itertuples(index=False)):
                point = {"type": "Point", "coordinates": [lon[number], lat[number]]}
                feature = {"type": "Feature", "geometry": point, "properties": row._asdict()}
                file.write(f"{',' * bool(number)}\n{json.dumps(feature)}")
            file.write("\n]}\n")

    def _write_report(self, folder: Path) -> None:
        from analysis.site.report import write_site_report
        from analysis.site.site import Site

        corners = [
            (number, ring, *corner, solid.top_m)
            for number, solid in enumerate(self.solids)
            for ring, outline in enumerate((solid.outline, *solid.holes))
            for corner in outline
        ]
        scene = pd.DataFrame(corners, columns=["solid", "ring", "x_m", "y_m", "top_m"])
        targets = Targets(self.metrics["target_snr_db"], self.metrics["target_accuracy_m"])
        places = self.table.assign(links=targets.links(self.coverage), ground_m=self.ground_m)
        site = Site(places, self.gnbs, self.coverage.snr, self.coverage.beam, scene, self.metrics)
        write_site_report(folder, site, self.scenario.model_dump(mode="json"), self.shares(), self.gaps, self.choice)


def check_map_folder(folder: Path, *, report: bool, choose: bool) -> None:
    """Refuse, before the work, a folder that a map's usual files could not be saved in."""
    names = ["map.csv", "gaps.csv", "gnbs.csv", "scenario.toml", "summary.json"]
    check_folder(folder, KIND, [*names, *["report.html"] * report, *["choice.csv", "chosen.toml"] * choose])
