"""The `[records]` table."""

from scenarios.schema.base import Count, Name, NonNegative, Section


class Records(Section):
    """Measurement records in the form that `netsim locate records` reads."""

    write: bool = False
    """Write the UEs' reports as `records.csv`, and those of the drive test as `drive_test.csv`."""
    drive_test: tuple[Name, ...] = ()
    """The `[[ue]]` entries whose records are tagged with their true position."""
    beams: Count = 4
    """The most beams of each gNB in a record."""
    spacing_m: NonNegative = 0
    """The drive test logs a record only once it is this far from its last."""
