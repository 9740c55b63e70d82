"""The CPU time of the parts of a warm `netsim run port`, against release 0.1. The two take turns."""

import json
import statistics
from pathlib import Path

from benchmarks.processes import Row, netsim, note, python, released_source, workplace

_ROUNDS = 5
_TARGETS = {
    "Start-up, until the first event": "at most 0.5",
    "Drawing the report, with its imports": "at most 0.5",
    "The whole run without its report": "at most 1.3",
    "The whole run": "none",
}
_TIMED_COMMAND = """
import atexit, pathlib, simpy, time
from netsim.cli.main import main

stamps, run = [], simpy.Environment.run

def stamped_run(env, until):
    stamps.append(time.process_time())
    run(env, until)
    stamps.append(time.process_time())

simpy.Environment.run = stamped_run
atexit.register(lambda: pathlib.Path("stamps.json").write_text(str([stamps[0], stamps[-1]])))
main()
"""


def timed_run(folder: Path, source: str | None, *options: str) -> tuple[float, float, float]:
    """The CPU seconds before the first event, after the last one, and in all."""
    whole_s = python(folder, "-c", _TIMED_COMMAND, "run", "port", *options, source=source).cpu_s
    first_s, last_s = json.loads((folder / "stamps.json").read_text())
    return first_s, whole_s - last_s, whole_s


def parts_s(folder: Path, source: str | None) -> list[float]:
    """The CPU seconds of each of `_TARGETS`."""
    start_s, tables_s, bare_s = timed_run(folder, source, "--no-report")
    _, writing_s, whole_s = timed_run(folder, source)
    return [start_s, writing_s - tables_s, bare_s, whole_s]


def compare() -> list[Row]:
    with released_source() as release:
        if release is None:
            return []
        with workplace() as ours, workplace(release) as theirs:
            sides = (ours, None), (theirs, release)
            for folder, source in sides:
                netsim(folder, "run", "port", source=source)  # fills the caches
            rounds = [[parts_s(*side) for side in sides] for _ in range(_ROUNDS)]
    rows = []
    for part, (what, target) in enumerate(_TARGETS.items()):
        now_s, then_s = (statistics.median(each[side][part] for each in rounds) for side in (0, 1))
        note(f"{what}: {now_s:.2f} s, and {then_s:.2f} s in 0.1")
        rows.append((f"{what}, against 0.1", now_s / then_s, target))
    return rows
