"""Time and memory against the number of UEs and the simulated time: whole processes, tracing included."""

from benchmarks.processes import Row, netsim, note, workplace

_PAIRS = (
    ("ue.count", 30, 300, "300 UEs against 30", "at most 12", "at most 12"),
    ("duration_s", 60, 600, "600 s against 60 s", "at most 11", "at most 2"),
)


def compare() -> list[Row]:
    rows = []
    for key, few, many, what, time_target, memory_target in _PAIRS:
        costs = {}
        for size in (few, many):
            with workplace() as folder:
                for cache in ("cold", "warm"):
                    costs[size, cache] = netsim(folder, "run", "port", f"--set={key}={size}", "--no-report")
        for (size, cache), cost in costs.items():
            note(f"{key} = {size}, {cache} cache: {cost}")
        for cache in ("cold", "warm"):
            small, large = costs[few, cache], costs[many, cache]
            rows.append((f"{what}, {cache} cache: CPU time", large.cpu_s / small.cpu_s, time_target))
            rows.append((f"{what}, {cache} cache: peak memory", large.peak_bytes / small.peak_bytes, memory_target))
    return rows
