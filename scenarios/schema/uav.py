"""The `[uav]` table."""

from scenarios.schema.base import Period, Section


class Uav(Section):
    """State messages from a UAV base station, and the UE's filter on them."""

    interval_policy: str = "fixed"
    """How the UE chooses the next interval: `fixed`, `published`, `observability` or `covariance`."""
    interval_ms: Period = 1000
    """The fixed interval, and every policy's first."""
