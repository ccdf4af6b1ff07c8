"""Dask: `start` a cluster, send it tasks through a `pool`, and check each one on its `worker`."""
