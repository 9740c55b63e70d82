"""Run comparisons and print their ratios: python -m benchmarks [NAME]..."""

import os
import subprocess
import sys
from importlib import import_module

NAMES = (
    "start_up",
    "tracing",
    "paths",
    "city",
    "site_map",
    "beam_sweep",
    "scaling",
    "traffic",
    "jobs",
    "filters",
    "multipath",
    "records",
    "large_fcd",
    "large",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(NAMES)}.")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    if len(names := sys.argv[1:] or NAMES) > 1:
        # A child's peak memory starts at its parent's, so no comparison may run in a process that another has grown.
        sys.exit(max(abs(subprocess.call([sys.executable, "-m", "benchmarks", name])) for name in names))
    print(names[0], flush=True)
    for what, ratio, target in import_module(f"benchmarks.{names[0]}").compare():
        print(f"{ratio:10.3f}  {what} (target: {target})", flush=True)
