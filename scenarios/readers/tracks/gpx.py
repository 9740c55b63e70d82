"""GPX 1.0 and 1.1. Each track is a vehicle; a file without tracks gives its routes."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.readers.cells import CellError
from scenarios.readers.markup import read_tree
from scenarios.readers.times import seconds
from scenarios.readers.tracks.samples import Recording, Samples


def read_gpx(path: Path) -> Recording:
    """Tracks under their own names, or the file's. The segments of a track are joined."""
    root = read_tree(path)
    vehicles: dict[str, Samples] = {}
    for tag in ("trk", "rte"):
        for track in root.findall(tag):
            if points := list(track.iter(f"{tag}pt")):
                name = " ".join((track.findtext("name") or "").split()) or path.stem
                while name in vehicles:
                    name = f"{name}-{len(vehicles) + 1}"
                try:
                    vehicles[name] = _samples(points)
                except CellError as error:
                    raise InputError(f"{path}, track {name!r}, point {error.line + 1}: {error}") from None
        if vehicles:
            times = np.concatenate([samples.time_s for samples in vehicles.values()])
            return Recording(vehicles, True, float(np.fmin.reduce(times)))
    raise InputError(f"{path}: there is no track or route with a point in it. Waypoints alone are no track.")


def _samples(points: list[Element]) -> Samples:
    rows = []
    for index, point in enumerate(points):
        try:
            lon, lat = float(point.attrib["lon"]), float(point.attrib["lat"])
            rows.append((lon, lat, float((point.findtext("ele") or "").strip() or math.nan)))
        except (KeyError, ValueError):
            raise CellError(index, "it needs 'lat' and 'lon', and they and <ele> should be numbers.") from None
    stamps = pd.Series([(point.findtext("time") or "").strip() for point in points], dtype="str")
    time_s = seconds(stamps[stamps != ""], set(), None).reindex(stamps.index).to_numpy(float)
    table = np.array(rows)
    return Samples(time_s, table[:, :2], elevation_m=None if np.isnan(table[:, 2]).all() else table[:, 2])
