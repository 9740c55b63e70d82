"""What GPX and KML share: named lists of points in degrees, each with a time stamp or none."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.errors import InputError
from scenarios.readers.cells import CellError
from scenarios.readers.times import seconds
from scenarios.readers.tracks.samples import Recording, Samples

Points = TypeVar("Points")


def recording_of(path: Path, named: Iterable[tuple[str, Points]], read: Callable[[Points], Samples]) -> Recording:
    """A vehicle for each of at least one list of points. A name that comes again gets a number."""
    vehicles: dict[str, Samples] = {}
    for name, points in named:
        while name in vehicles:
            name = f"{name}-{len(vehicles) + 1}"
        try:
            vehicles[name] = read(points)
        except CellError as error:
            raise InputError(f"{path}, track {name!r}, point {error.line + 1}: {error}") from None
    times_s = np.concatenate([samples.time_s for samples in vehicles.values()])
    return Recording(vehicles, geographic=True, first_s=float(np.fmin.reduce(times_s)))


def stamps_s(stamps: list[str]) -> NDArray[Any]:
    """Seconds since 1970, and NaN for an empty stamp."""
    cells = pd.Series(stamps, dtype="str")
    return seconds(cells[cells != ""], set(), None).reindex(cells.index).to_numpy(float)
