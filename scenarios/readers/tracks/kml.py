"""KML and KMZ: timed tracks, or else timed points, or else lines without times."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.cells import CellError
from scenarios.readers.markup import read_tree
from scenarios.readers.tracks.samples import Recording, Samples
from scenarios.readers.tracks.stamped import recording_of, stamps_s


@dataclass(frozen=True)
class _Piece:
    """The text of some points of one vehicle."""

    name: str
    points: list[str]
    stamps: list[str]
    above_ground: bool


def read_kml(path: Path) -> Recording:
    """Vehicles under the names of their placemarks. Timed points are one vehicle for each folder or repeated name."""
    root = read_tree(path)
    kinds = {
        "tracks": _by_placemark(root, "track", path.stem),
        "timed points": _timed_points(root, path.stem),
        "lines": _by_placemark(root, "linestring", path.stem),
    }
    present = [kind for kind, found in kinds.items() if found]
    if not present:
        raise InputError(f"{path}: there is no <gx:Track>, no <Point> with a <TimeStamp> and no <LineString>.")
    recording = recording_of(path, [(pieces[0].name, pieces) for pieces in kinds[present[0]]], _samples)
    notes = [f"Its {present[0]} are read, and not its {' or '.join(present[1:])}."] if present[1:] else []
    return replace(recording, notes=notes)


def _name(element: Element) -> str:
    return " ".join((element.findtext("name") or "").split())


def _texts(element: Element, tag: str) -> list[str]:
    return [(child.text or "").strip() for child in element.iter(tag)]


def _tuples(element: Element) -> list[str]:
    return re.sub(r"\s*,\s*", ",", " ".join(_texts(element, "coordinates"))).split()


def _above_ground(element: Element) -> bool:
    return "relativetoground" in map(str.lower, _texts(element, "altitudemode"))


def _by_placemark(root: Element, tag: str, stem: str) -> list[list[_Piece]]:
    """The parts of one placemark are joined."""

    def pieces(placemark: Element) -> Iterator[_Piece]:
        for part in placemark.iter(tag):
            points = _texts(part, "coord") or _tuples(part)
            stamps = _texts(part, "when") or [""] * len(points)
            if any(points):
                yield _Piece(_name(placemark) or stem, points, stamps, _above_ground(placemark))

    return [own for placemark in root.iter("placemark") if (own := list(pieces(placemark)))]


def _timed_points(root: Element, stem: str) -> list[list[_Piece]]:
    vehicles: list[list[_Piece]] = []
    for folder in root.iter():
        marks = [
            (mark, stamp.strip())
            for mark in folder.findall("placemark")
            if (stamp := mark.findtext("timestamp/when") or mark.findtext("timespan/begin"))
            and mark.find("point") is not None
        ]
        if len(marks) < 2:
            continue
        names = [_name(mark) for mark, _ in marks]
        repeated = all(names) and 2 * len(set(names)) <= len(names)
        grouped: dict[str, list[_Piece]] = {}
        for (mark, stamp), own in zip(marks, names, strict=True):
            name = own if repeated else _name(folder) or stem
            grouped.setdefault(name, []).append(_Piece(name, _tuples(mark), [stamp], _above_ground(mark)))
        vehicles += grouped.values()
    return vehicles


def _samples(pieces: list[_Piece]) -> Samples:
    rows: list[list[float]] = []
    stamps = []
    for piece in pieces:
        if len(piece.points) != len(piece.stamps):
            raise CellError(len(rows), f"there are {len(piece.points)} positions for {len(piece.stamps)} times.")
        for point, stamp in zip(piece.points, piece.stamps, strict=True):
            if point:  # a track leaves a missing position empty
                rows.append(_point(point, len(rows)))
                stamps.append(stamp)
    table, time_s = np.array(rows), stamps_s(stamps)
    z = table[:, 2] if np.nan_to_num(table[:, 2]).any() else None
    above_ground = all(piece.above_ground for piece in pieces)
    return Samples(
        time_s,
        table[:, :2],
        height_m=z if above_ground else None,
        elevation_m=None if above_ground else z,
        height_from="ground",
    )


def _point(text: str, index: int) -> list[float]:
    try:
        numbers = [float(part) for part in (text.split() if " " in text.replace(", ", ",") else text.split(","))]
        if len(numbers) in (2, 3):
            return [*numbers, np.nan][:3]
    except ValueError:
        pass
    raise CellError(index, f"{text[:60]!r} should be a longitude, a latitude and perhaps an altitude.")
