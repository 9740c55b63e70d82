"""Memory and CPU time of reading a SUMO FCD file of 1 GB, with 1,000 vehicles at a time.

python benchmarks/large_fcd.py [MEGABYTES]
"""

import resource
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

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


def main() -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "fcd.xml"
        length_s = write_fcd(path, 1e6 * float(sys.argv[1] if len(sys.argv) > 1 else 1000))
        idle_mb = peak_mb()
        windows = {"first minute": (0, 60), "last minute": (length_s - 61, 60), "whole file": (0, length_s)}
        for label, (start_s, duration_s) in windows.items():
            began = time.process_time()
            tracks = recorded_tracks(Trace(file=str(path), start_s=start_s), 1.5, None, duration_s)
            cpu_s, extra_mb = time.process_time() - began, peak_mb() - idle_mb
            print(f"{label}: {len(tracks):,} vehicles, {cpu_s:.1f} s of CPU, {extra_mb:.0f} MB more memory")


if __name__ == "__main__":
    main()
