"""The `[records]` table."""

from scenarios.schema.base import Section


class Records(Section):
    """Measurement records in the form that `netsim locate records` reads."""

    write: bool = False
    """Write the UEs' reports as records."""
