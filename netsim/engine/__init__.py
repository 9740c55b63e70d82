"""The clock, random streams, the recorder, and the assembly of one run from a scenario."""
