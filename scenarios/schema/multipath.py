"""The `[multipath]` table."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.schema.base import Count, Decibels, Positive, Section


class Multipath(Section):
    """Fixes from several paths, for `positioning.method = "gapf"`."""

    paths: Annotated[Count, Field(le=16)] = 4
    """How many of each gNB's strongest paths the UE measures."""
    least_snr_db: Decibels = -10
    """A path is measured only if its wideband SNR on its best pair of beams is above this."""
    range_db: Positive = 20
    """A path is measured only if it is within this of its gNB's strongest."""
    noise_band: Literal["nearest", 28, 73] = "nearest"
    """Whose noise the paths have: that of 28 GHz, of 73 GHz, or of the one nearest to the carrier."""
    largest_bound_m: Positive = 10
    """A fix whose own expected error is above this is not used."""
    robust: bool = True
    """Leave out ground bounces, and paths that contradict the rest of their fix."""
