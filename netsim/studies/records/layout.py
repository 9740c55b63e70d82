"""The records study's sector: 120° and 60 m from a gNB at the origin, which looks along x."""

from typing import Any

import numpy as np
import shapely

from channels.geometry import Array

PERIOD_MS = 480
SPEED_KMPH = 3
LANE_M = 2.0
_NEAREST_M = 10.0
"""TR 38.901 holds from this distance on."""
_EDGE = np.radians(np.linspace(-60, 60, 61))
_SECTOR = shapely.Polygon([(0, 0), *(60 * np.column_stack([np.cos(_EDGE), np.sin(_EDGE)]))]) & shapely.box(
    _NEAREST_M, -60, 60, 60
)


def _clipped(*points_m: tuple[float, float]) -> list[list[float]]:
    return shapely.get_coordinates(shapely.LineString(points_m) & _SECTOR).round(3).tolist()


STREETS_M = [_clipped((x, -60), (x, 60)) for x in (15, 32, 49)] + [
    _clipped((0, y), (60, y)) for y in (-30, -10, 10, 30)
]
LANES_M = [_clipped((x, -60), (x, 60)) for x in np.arange(_NEAREST_M + LANE_M / 2, 60, LANE_M)]


def walk(length_m: float, rng: np.random.Generator) -> Array:
    """Waypoints [K, 2] drawn evenly over the sector, for a walk of at least this length."""
    points: list[Array] = []
    while len(points) < 2 or shapely.LineString(points).length < length_m:
        point = rng.uniform(_SECTOR.bounds[:2], _SECTOR.bounds[2:])
        if shapely.contains_xy(_SECTOR, *point):
            points.append(point)
    return np.array(points)


def overrides(condition: str, seed: int, walkers: int, duration_s: float) -> dict[str, Any]:
    """What turns the scenario `streets` into the study's.

    A survey vehicle drives each lane, `open-N` walk anywhere and `street-N` keep to the streets.
    """
    rng = np.random.default_rng(seed)

    def ue(name: str, count: int = 1, **mobility: Any) -> dict[str, Any]:
        antenna = {"kind": "isotropic"}
        return {"name": name, "kind": "pedestrian", "count": count, "antenna": antenna, "mobility": mobility}

    lanes = [
        ue(f"lane-{i}", model="waypoints", points_m=lane[:: (-1) ** i], speed_kmph=3600 * LANE_M / PERIOD_MS)
        for i, lane in enumerate(LANES_M)
    ]
    walks = [walk(duration_s * SPEED_KMPH / 3.6, rng).tolist() for _ in range(walkers)]
    return {
        "duration_s": duration_s,
        "channel.model": "tr38901",
        "tr38901.environment": "umi",
        "tr38901.condition": condition,
        "ssb.period_ms": PERIOD_MS,
        "records.drive_test": [lane["name"] for lane in lanes],
        "metrics.sample_ms": PERIOD_MS,  # the study has no use for the links' SNR
        "connectivity.check_period_ms": PERIOD_MS,
        "records.spacing_m": 0.9 * LANE_M,
        "gnb": [
            {
                "position_m": [0, 0, 10],
                "downtilt_deg": 20,
                "power_dbm": 30,
                "antenna": {
                    "kind": "planar",
                    "rows": 8,
                    "columns": 8,
                    "beams": [16, 4],
                    "azimuth_deg": [-56, 56],
                    "elevation_deg": [-18, 12],
                },
            }
        ],
        "ue": [
            *lanes,
            *(ue(f"open-{i}", model="waypoints", points_m=w, speed_kmph=SPEED_KMPH) for i, w in enumerate(walks)),
            ue("street", walkers, model="roads", lines_m=STREETS_M, speed_kmph=SPEED_KMPH),
        ],
    }
