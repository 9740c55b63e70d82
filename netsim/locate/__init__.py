"""Locating UEs from users' own measurements, without a simulation."""
