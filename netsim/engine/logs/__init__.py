"""A run's tables and metrics: what the nodes did, set against the truth."""
