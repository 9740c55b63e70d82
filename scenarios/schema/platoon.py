"""Mobility of trucks that follow a leader."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.schema.base import NonNegative, Point, Positive, Section


class Platoon(Section):
    """The entry's vehicles follow one another along a route, the first in the lead."""

    model: Literal["platoon"] = "platoon"
    points_m: Annotated[tuple[Point, ...], Field(min_length=2)]
    """The leader's route. The others start in line behind its first point, and all stop when it arrives."""
    speed_kmph: Annotated[NonNegative, Field(le=1000)] = 7.2
    """Speed along the route."""
    gap_m: Annotated[Positive, Field(le=10_000)] = 8
    """Clear distance along the route between vehicles; without `body_m`, between their antennas."""
