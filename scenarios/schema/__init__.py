"""The scenario schema. One field feeds validation, `--set`, `netsim show` and the reference page."""
