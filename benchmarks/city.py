"""Whole runs in Munich, against release 0.1, which called Sionna's solver along every track.

That release's cost grows with the distance driven, so it is timed on two short runs and extended to the minute.
"""

from pathlib import Path

from benchmarks.processes import Row, netsim, note, released_source, workplace

_RUN = "run", str(Path(__file__).with_suffix(".toml")), "--no-report"
_SHORT_S, _LONGER_S, _WHOLE_S = 2, 6, 60


def extended(short: float, longer: float) -> float:
    """The whole run's cost, on the straight line through those of the two short ones."""
    return short + (longer - short) * (_WHOLE_S - _SHORT_S) / (_LONGER_S - _SHORT_S)


def released_cost_s(source: str) -> tuple[float, float]:
    """The wall and CPU seconds that the release needs for a run with new tracks."""
    with workplace(source) as folder:
        short, longer = (
            netsim(folder, *_RUN, "--set=run=1", f"--set=duration_s={duration_s}", source=source)
            for duration_s in (_SHORT_S, _LONGER_S)
        )
    note(f"Release 0.1, for {_SHORT_S} s: {short}. For {_LONGER_S} s: {longer}")
    return extended(short.wall_s, longer.wall_s), extended(short.cpu_s, longer.cpu_s)


def compare() -> list[Row]:
    with workplace() as folder:
        first, *later = (netsim(folder, *_RUN, f"--set=run={run}", f"--out=run-{run}") for run in range(4))
    seen = sorted(later, key=lambda cost: cost.wall_s)[1]
    note(f"The first run: {first}. With new tracks, the median of three: {seen}")
    rows = [("Peak memory of the first run, in GB", first.peak_bytes / 1e9, "under 2")]
    with released_source() as source:
        if source is None:
            return rows
        wall_s, cpu_s = released_cost_s(source)
    note(f"Release 0.1, extended to {_WHOLE_S} s: {wall_s:.0f} s, {cpu_s:.0f} s of CPU")
    return [
        ("Speed with new tracks, once the site has been seen", wall_s / seen.wall_s, "at least 20"),
        ("The same in CPU time", cpu_s / seen.cpu_s, "none"),
        ("Speed of the very first run", wall_s / first.wall_s, "at least 1"),
        *rows,
    ]
