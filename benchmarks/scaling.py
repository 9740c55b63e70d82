"""Time and memory against the number of UEs and the simulated time: whole processes, from a cold path cache."""

from benchmarks.processes import Row, netsim, note, workplace

_PAIRS = (
    ("ue.count", 30, 300, "300 UEs against 30", "at most 12", "at most 12"),
    ("duration_s", 60, 600, "600 s against 60 s", "at most 11", "at most 2"),
)


def compare() -> list[Row]:
    rows = []
    for key, few, many, what, time_target, memory_target in _PAIRS:
        costs = []
        for size in (few, many):
            with workplace() as folder:
                costs.append(netsim(folder, "run", "port", f"--set={key}={size}", "--no-report"))
            note(f"{key} = {size}: {costs[-1]}")
        small, large = costs
        rows.append((f"{what}: CPU time", large.cpu_s / small.cpu_s, time_target))
        rows.append((f"{what}: peak memory", large.peak_bytes / small.peak_bytes, memory_target))
    return rows
