"""Readers of recorded tracks, one a format."""
