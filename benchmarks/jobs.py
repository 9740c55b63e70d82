"""A sweep on two cores against the same on one: whole processes, each from a cold path cache."""

from benchmarks.processes import Row, netsim, note, workplace

_SWEEP = ("sweep", "port", "--vary=ssb.period_ms=80,160,320", "--vary=orientation.error_deg=0,5", "--runs=4")


def compare() -> list[Row]:
    costs = []
    for jobs in (1, 2):
        with workplace() as folder:
            costs.append(netsim(folder, *_SWEEP, f"--jobs={jobs}", "--no-report"))
        note(f"24 runs with --jobs {jobs}: {costs[-1].wall_s:.1f} s")
    return [("Speed with --jobs 2 against --jobs 1", costs[0].wall_s / costs[1].wall_s, "at least 1.7")]
