"""The scenario schema, the built-in scenarios and the readers of users' files. Internal to netsim."""
