"""1,000 UEs and 20 gNBs for 60 s, ray-traced from a cold cache, with the report."""

import json
from pathlib import Path

from benchmarks.processes import Row, netsim, note, workplace


def compare() -> list[Row]:
    with workplace() as folder:
        cost = netsim(folder, "run", str(Path(__file__).with_suffix(".toml")), "--out=large")
        report_bytes = (folder / "large" / "report.html").stat().st_size
        metrics = json.loads((folder / "large" / "summary.json").read_text())["metrics"]
    note(f"{cost}; position error {metrics['position_p90_m']:.2f} m at the 90th percentile")
    return [
        ("Peak memory against 4 GB", cost.peak_bytes / 4e9, "under 1"),
        ("The report's size against 10 MB", report_bytes / 1e7, "under 1"),
    ]
