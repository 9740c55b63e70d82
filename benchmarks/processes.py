"""The cost of whole processes, each with a path cache of the benchmark's own."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

Row = tuple[str, float, str]
_RELEASE = "59c7a5d"


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_bytes: int

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s, {self.cpu_s:.1f} s of CPU, {self.peak_bytes / 1e6:.0f} MB"


@contextmanager
def workplace(source: str | None = None) -> Iterator[Path]:
    """An empty folder, with the simulator compiled but no paths cached."""
    with TemporaryDirectory() as name:
        netsim(
            Path(name), "run", "port", "--set=duration_s=8", "--seed=0", "--no-report", "--out=compiled", source=source
        )
        yield Path(name)


@contextmanager
def released_source() -> Iterator[str | None]:
    """A folder with the packages of release 0.1, or None if this checkout lacks its commit."""
    archive = subprocess.run(["git", "archive", _RELEASE], cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        note(f"Commit {_RELEASE}, which is release 0.1, is not in this checkout, so its comparison is left out.")
        yield None
        return
    with TemporaryDirectory() as source:
        subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
        yield source


def netsim(folder: Path, *arguments: str, source: str | None = None) -> Cost:
    """Run the command in a folder of `workplace`, from the packages in `source` if that is given."""
    return python(folder, "-m", "netsim", *arguments, source=source)


def python(folder: Path, *arguments: str, source: str | None = None) -> Cost:
    """The same for any arguments of Python's."""
    began = time.perf_counter()
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            env=os.environ | {"NETSIM_CACHE": str(folder / "cache")} | ({"PYTHONPATH": source} if source else {}),
            stdout=log,
            stderr=log,
        )
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"python {' '.join(arguments)} failed:\n{(folder / 'log').read_text()}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak_bytes)


def note(text: str) -> None:
    """Print a measurement that a ratio rests on."""
    print(f"{'':10}  {text}", flush=True)
