"""Filters and bounds: arrays in, arrays out."""
