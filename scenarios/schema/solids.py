"""The `[[solid]]` entries."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from scenarios.schema.base import Count, Name, NonNegative, Number, Point2, Positive, Section

MOST_SOLIDS = 20_000


class Solid(Section):
    """An upright prism that is added to the scene, or rows of them."""

    name: Name | None = None
    """`solid-1`, `solid-2`, ... if not given."""
    outline_m: Annotated[tuple[Point2, ...], Field(min_length=2)]
    """Its corners in order, as [x, y]. Two points are opposite corners of a rectangle."""
    height_m: Annotated[Positive, Field(le=2000)]
    """Of its top, above the lowest ground under its corners."""
    underside_m: NonNegative = 0
    """Height of its underside, for a roof or a bridge."""
    material: Name = "concrete"
    """An ITU-R P.2040 material, such as `metal`, `concrete`, `brick`, `wood` or `glass`."""
    repeat: tuple[Count, Count] = (1, 1)
    """How many there are along x and along y."""
    pitch_m: Point2 = (0, 0)
    """From one to the next, along x and along y."""
    rotation_deg: Number = 0
    """Turns it and its rows anticlockwise about the first point of `outline_m`."""

    @model_validator(mode="after")
    def _has_a_shape(self) -> Self:
        if self.underside_m >= self.height_m:
            raise ValueError("needs an underside_m that is under its height_m")
        if any(count > 1 and not pitch_m for count, pitch_m in zip(self.repeat, self.pitch_m, strict=True)):
            raise ValueError("repeats in one place. Give pitch_m = [x, y], the distance from one to the next")
        return self
