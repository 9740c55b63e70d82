"""Discrete-event simulation of 5G mmWave positioning and beam management."""
