"""Run comparisons and print their ratios: python -m benchmarks [NAME]..."""

import os
import sys
from importlib import import_module

NAMES = ("tracing", "beam_sweep", "scaling", "jobs", "filters", "multipath", "records", "large_fcd", "large")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(NAMES)}.")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in sys.argv[1:] or NAMES:
        print(name, flush=True)
        for what, ratio, target in import_module(f"benchmarks.{name}").compare():
            print(f"{ratio:10.3f}  {what} (target: {target})", flush=True)
