"""Time and memory of `locate records` against the number of records. Run: python -m benchmarks records"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

_MEASURE = """
import json, resource, sys, time
from netsim.locate.records import locate_records
start = time.process_time()
locate_records(sys.argv[1], train=sys.argv[2]).save(sys.argv[3])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([time.process_time() - start, peak]))
"""


def _log(tracks: int, length: int, step_m: float, rng: np.random.Generator) -> pd.DataFrame:
    """Walks in a 50 m square, with the four best of 64 beams that each light one patch of it."""
    heading = rng.uniform(0, 2 * np.pi, (tracks, 1)) + rng.normal(0, 0.1, (tracks, length)).cumsum(axis=1)
    steps = step_m * np.stack([np.cos(heading), np.sin(heading)], axis=-1)
    place = np.abs((rng.uniform(0, 100, (tracks, 1, 2)) + steps.cumsum(axis=1)) % 100 - 50).reshape(-1, 2)
    patch = (np.indices((8, 8)).reshape(2, -1).T + 0.5) * 50 / 8
    rsrp = -70 - ((place[:, None] - patch) ** 2).sum(axis=-1) / 10 + rng.normal(0, 1.5, (len(place), 64))
    beam = np.argsort(-rsrp, axis=1)[:, :4]
    record = np.arange(len(place)).repeat(4)
    return pd.DataFrame(
        {
            "track": record // length,
            "time_s": (record % length * 0.48).round(2),
            "cell": 1,
            "beam": beam.ravel(),
            "rsrp_dbm": np.take_along_axis(rsrp, beam, axis=1).round().ravel(),
            "x_m": place[record, 0].round(2),
            "y_m": place[record, 1].round(2),
        }
    )


def compare() -> list[tuple[str, float, str]]:
    """Each size runs in a process of its own, from reading the files to writing the report."""
    rng, cost = np.random.default_rng(1), []
    with tempfile.TemporaryDirectory() as name:
        log, train, out = (Path(name) / part for part in ("records.csv", "train.csv", "out"))
        _log(12, 80, 2.0, rng).to_csv(train, index=False)
        for count in (10_000, 100_000):
            _log(count // 500, 500, 0.4, rng).drop(columns=["x_m", "y_m"]).to_csv(log, index=False)
            cost.append(json.loads(subprocess.check_output([sys.executable, "-c", _MEASURE, log, train, out])))
    return [
        ("Locating 100,000 records against 10,000, CPU time", cost[1][0] / cost[0][0], "at most 12"),
        ("Peak memory for 100,000 records against 2 GB", cost[1][1] / 2e9, "under 1"),
    ]
