"""Compute a grid of cells on Dask into zarr stores. Nothing here knows of UAVs."""
