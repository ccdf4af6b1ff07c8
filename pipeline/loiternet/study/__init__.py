"""The study: Dask tasks over realizations, zarr stores, and statistics."""
