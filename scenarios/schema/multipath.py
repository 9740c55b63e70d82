"""The `[multipath]` table."""

from scenarios.schema.base import Count, Section


class Multipath(Section):
    """Fixes from several paths, for `positioning.method = "gapf"`."""

    paths: Count = 4
    """How many of each gNB's strongest paths the UE measures."""
