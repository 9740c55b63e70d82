"""Antennas and their codebooks."""
