"""Roads from the lines of a GeoJSON file, as straight segments that share their ends at junctions."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from scenarios.errors import InputError
from scenarios.readers.geo import to_local
from scenarios.readers.geojson import first_point, read_features
from scenarios.schema.files import Origin

_GRID_M = 0.01
_OVERSHOOT_M = 0.2


def read_roads(path: str | Path, origin: Origin | None) -> NDArray[Any]:
    """Segments [S, 2 ends, 2] in metres from `origin`, or else from the file's first point.

    Lines join where they share a point, and where they cross on the same level.
    """
    features = read_features(path)
    lines = [f for f in features if f.kind == "LineString" and len(f.parts[0]) > 1]
    if not lines:
        raise InputError(f"{path}: there is no LineString. Roads are centre lines, not points or polygons.")
    points = np.concatenate([line.parts[0] for line in lines])
    local_m = to_local(points[:, 1], points[:, 0], origin or first_point(features), path)
    ends = np.cumsum([len(line.parts[0]) for line in lines])
    levels = defaultdict(list)
    for line, points_m in zip(lines, np.split(local_m, ends[:-1]), strict=True):
        levels[_level(line.properties)].append(points_m)
    segments_m = np.concatenate([join_lines(level) for level in levels.values()])
    if not len(segments_m):
        raise InputError(f"{path}: its lines have no length.")
    return segments_m


def join_lines(lines_m: Iterable[ArrayLike]) -> NDArray[Any]:
    """Segments [S, 2 ends, 2] of lines [K, 2] on one level, cut wherever the lines meet."""
    lines = np.array([shapely.LineString(np.asarray(line, float)) for line in lines_m])
    # A side street that was drawn up to a road seldom ends exactly on it.
    ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    end, line = shapely.STRtree(lines).query(ends, "dwithin", _OVERSHOOT_M)
    for index in np.unique(line[~shapely.intersects(ends[end], lines[line])]):
        lines[index] = shapely.snap(lines[index], shapely.multipoints(ends[end[line == index]]), _OVERSHOOT_M)
    parts = shapely.get_parts(shapely.union_all(lines, grid_size=_GRID_M))
    points_m, part = shapely.get_coordinates(parts, return_index=True)
    return np.stack([points_m[:-1], points_m[1:]], axis=1)[part[:-1] == part[1:]]


def _level(properties: dict[str, Any]) -> tuple[str, ...]:
    values = (str(properties.get(key, 0)).lower() for key in ("layer", "bridge", "tunnel"))
    return tuple("0" if value in ("no", "false", "f", "0.0") else value for value in values)
