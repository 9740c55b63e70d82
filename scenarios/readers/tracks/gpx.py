"""GPX 1.0 and 1.1. Each track is a vehicle; a file without tracks gives its routes."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.cells import CellError
from scenarios.readers.markup import read_tree
from scenarios.readers.tracks.samples import Recording, Samples
from scenarios.readers.tracks.stamped import recording_of, stamps_s


def read_gpx(path: Path) -> Recording:
    """Tracks under their own names, or the file's. The segments of a track are joined."""
    root = read_tree(path)
    for tag in ("trk", "rte"):
        named = [
            (" ".join((track.findtext("name") or "").split()) or path.stem, points)
            for track in root.findall(tag)
            if (points := list(track.iter(f"{tag}pt")))
        ]
        if named:
            return recording_of(path, named, _samples)
    raise InputError(f"{path}: there is no track or route with a point in it. Waypoints alone are no track.")


def _samples(points: list[Element]) -> Samples:
    rows = []
    for index, point in enumerate(points):
        try:
            lon, lat = float(point.attrib["lon"]), float(point.attrib["lat"])
            rows.append((lon, lat, float((point.findtext("ele") or "").strip() or math.nan)))
        except (KeyError, ValueError):
            raise CellError(index, "it needs 'lat' and 'lon', and they and <ele> should be numbers.") from None
    time_s = stamps_s([(point.findtext("time") or "").strip() for point in points])
    table = np.array(rows)
    return Samples(time_s, table[:, :2], elevation_m=None if np.isnan(table[:, 2]).all() else table[:, 2])
