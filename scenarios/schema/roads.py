"""Mobility on a road graph."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.schema.base import NonNegative, Section


class Roads(Section):
    """Wanders along a road graph, choosing at random at each junction."""

    model: Literal["roads"] = "roads"
    speed_kmph: Annotated[NonNegative, Field(le=1000)] = 3
    """Mean speed."""
