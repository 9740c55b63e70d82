"""Grids of runs, their store, and their execution on local cores or a Dask cluster."""
