"""SUMO's floating car data. The file is streamed, and only as far as the run needs."""

import math
import re
from array import array
from collections.abc import Callable
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.geo import from_compass
from scenarios.readers.markup import ElementError, Enough, opening, parse
from scenarios.readers.tracks.samples import MAX_SAMPLES, MAX_VEHICLES, Recording, Samples

_MOVERS = frozenset(("vehicle", "person", "container"))
_PROBED_SAMPLES = 5000
_GEO_OPTION = re.compile(r"""<fcd-output\.geo\s+value=["'](true|1|yes|on|x)["']""", re.IGNORECASE)


def read_fcd(path: Path, only: str | None, start_s: float, end_s: float, geographic: bool) -> Recording:
    """The samples from `start_s` to `end_s` after the first one, and a time step more on either side."""
    rows: dict[str, array[float]] = {}
    first_s, step_s, count, last_step = math.nan, math.nan, 0, False

    def keep(time_s: float, name: str, attributes: dict[str, str]) -> None:
        nonlocal first_s, step_s, count, last_step
        if time_s != step_s:
            if last_step:
                raise Enough
            first_s = time_s if math.isnan(first_s) else first_s
            step_s, last_step = time_s, time_s - first_s > end_s
            if time_s - first_s <= start_s:
                rows.clear()
                count = 0
        if only is not None and name != only:
            return
        if name not in rows:
            if last_step:
                return
            rows[name] = array("d")
        get = attributes.get
        rows[name].extend(
            (time_s, float(attributes["x"]), float(attributes["y"]), float(get("z", "nan")), float(get("angle", "nan")))
        )
        count += 1
        if count > MAX_SAMPLES or len(rows) > MAX_VEHICLES:
            raise ElementError(
                f"the run's time holds more than the limit of {MAX_SAMPLES:,} samples or {MAX_VEHICLES:,} "
                "vehicles. Shorten duration_s, or choose a vehicle with id."
            )

    _stream(path, keep)
    vehicles = {}
    for name, values in rows.items():
        table = np.frombuffer(values).reshape(-1, 5)
        z = None if np.isnan(table[:, 3]).all() else table[:, 3]
        vehicles[name] = Samples(
            table[:, 0],
            table[:, 1:3],
            road_m=None if geographic else z,
            elevation_m=z if geographic else None,
            heading_deg=from_compass(table[:, 4]),
        )
    return Recording(vehicles, geographic, first_s)


def probe_fcd(path: Path, coordinates: str | None) -> tuple[bool, tuple[float, float]]:
    """Whether x and y are longitude and latitude, and the first point. Only the file's start is read.

    Degrees could pass for metres, so the distance moved is compared with the speeds that the file states.
    """
    points: list[tuple[float, float]] = []
    latest: dict[str, tuple[float, tuple[float, float]]] = {}
    moved = expected_m = 0.0

    def look(time_s: float, name: str, attributes: dict[str, str]) -> None:
        nonlocal moved, expected_m
        point = float(attributes["x"]), float(attributes["y"])
        if name in latest:
            moved += math.dist(point, latest[name][1])
            expected_m += float(attributes.get("speed", 0)) * (time_s - latest[name][0])
        latest[name] = time_s, point
        points.append(point)
        if len(points) == _PROBED_SAMPLES:
            raise Enough

    _stream(path, look)
    if not points:
        raise InputError(f"{path}: there is no <vehicle> or <person> in any <timestep>.")
    if coordinates:
        return coordinates == "degrees", points[0]
    if not (np.abs(points) <= (180, 90)).all():
        return False, points[0]
    if moved > 0 and expected_m > 0:
        return moved < expected_m / 1000, points[0]
    if _GEO_OPTION.search(opening(path)):
        return True, points[0]
    refuse_if_like_degrees(path, np.array(points))
    return False, points[0]


def refuse_if_like_degrees(path: Path, xy: np.ndarray) -> None:
    """Refuse x and y [K, 2] that have many decimals, fit on the globe and hardly change."""
    fits = (np.abs(xy) <= (180, 90)).all() and np.ptp(xy, axis=0).max() < 0.5
    if fits and np.abs(xy - xy.round(3)).max() > 1e-9:
        raise InputError(
            f"{path}: x and y could be metres, or longitude and latitude. "
            'Say which with coordinates = "metres" or "degrees".'
        )


def _stream(path: Path, sample: Callable[[float, str, dict[str, str]], None]) -> None:
    time_s = math.nan

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal time_s
        try:
            if tag in _MOVERS:
                if math.isnan(time_s):
                    raise ElementError(f"<{tag}> should be inside a <timestep>.")
                sample(time_s, attributes["id"], attributes)
            elif tag == "timestep":
                previous_s, time_s = time_s, _seconds(attributes["time"])
                if time_s < previous_s or not math.isfinite(time_s):
                    raise ElementError(f"time steps should rise, but {time_s:g} follows {previous_s:g}.")
        except ElementError:
            raise
        except KeyError as error:
            raise ElementError(f"<{tag}> has no {error}.") from None
        except ValueError as error:
            raise ElementError(f"<{tag}> has {str(error).rpartition(': ')[2][:60]} for a number.") from None

    parse(path, StartElementHandler=start)


def _seconds(text: str) -> float:
    """Seconds, or [days:]hours:minutes:seconds as --human-readable-time writes."""
    parts = reversed(text.split(":", 3))
    return sum(float(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86_400), strict=False))
