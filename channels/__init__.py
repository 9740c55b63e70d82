"""Antennas, scenes, propagation, blockage and the path cache. Internal to netsim."""
