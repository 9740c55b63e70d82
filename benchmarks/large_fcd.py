"""Memory and CPU time of reading a SUMO FCD file of 1 GB, with 1,000 vehicles at a time."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.processes import Row, note
from netsim.mobility.recorded import recorded_tracks
from scenarios.schema.files import Trace


def write_fcd(path: Path, size_bytes: float) -> int:
    """Write a file of about this size, and return its length in seconds."""
    rest = 'angle="90.00" type="veh_passenger" speed="9.84" pos="43.43" lane="366073486_2" slope="0.00"'
    second = 0
    with path.open("w") as file:
        file.write("<fcd-export>\n")
        while file.tell() < size_bytes:
            file.write(f'    <timestep time="{second}.00">\n')
            file.writelines(
                f'        <vehicle id="veh{n}" x="{9.84 * (second + 1000 - n):.2f}" y="{n:.2f}" {rest}/>\n'
                for n in range(second, second + 1000)
            )
            file.write("    </timestep>\n")
            second += 1
        file.write("</fcd-export>\n")
    return second


def peak_mb() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def read(path: Path, start_s: float, duration_s: float) -> tuple[int, float, float]:
    """The vehicles in a stretch of the file, and the CPU seconds and megabytes that reading them took."""
    idle_mb, began = peak_mb(), time.process_time()
    tracks = recorded_tracks(Trace(file=str(path), start_s=start_s), 1.5, None, duration_s)
    return len(tracks), time.process_time() - began, peak_mb() - idle_mb


def compare() -> list[Row]:
    rows = []
    with TemporaryDirectory() as folder:
        path = Path(folder) / "fcd.xml"
        length_s = write_fcd(path, 1e9)
        for label, window in {"The first minute": (0, 60), "The whole file": (0, length_s)}.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                vehicles, cpu_s, extra_mb = fresh.submit(read, path, *window).result()
            note(f"{label}: {vehicles:,} vehicles, {cpu_s:.1f} s of CPU, {extra_mb:.0f} MB")
            rows.append((f"{label}: memory against the file's size", extra_mb * 1e6 / path.stat().st_size, "under 1"))
    return rows
