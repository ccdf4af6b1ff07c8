"""Compute a grid of cells on Dask into zarr stores. Nothing here knows of UAVs.

A *block* is the cells of some realizations at one point of a sweep, and is one chunk of the store.
A *batch* is the cells of one task, and one file of the cache. Begin at `fill`:

    fill        look each block up in the cache, compute what is missing, and write the store
    cache       when a cell is reused
    tasks       computing a batch, and writing a block
    grid        the shape of a store, and its blocks
    stores      opening a store with its checksums, and publishing one whole
    inputs      what a cell reads, and the trace that this leaves
    calling     one call of a cell's function
    program     that function as workers are sent it, and the hash of its code
    seeding     refilling the cache from a store that was pulled
    cluster/    starting Dask, sending it tasks, and watching its workers
    isolation/  running a user's code in a subprocess, and observing what it loads

No result depends on this package's code, but only on `loiternet.cells.RESULTS_VERSION`.
"""
