"""Compute a grid of cells on Dask into zarr stores. Nothing here knows of UAVs.

A *cell* is one call of a function, at one point of a grid in one realization. A *block* is the
cells of some realizations at one point of a sweep, and is stored as one chunk of each variable.
A *slab* is the part of an input store that a block reads. A *pack* is a file of finished cells,
kept between runs. To follow a store being filled, read:

    fill        the driver: it sends each block's tasks to the `pool`, at the size that `pace` sets
    kept_blocks spares it the blocks that an earlier run has finished
    tasks       what a worker does with a block, in three steps:
      reuse       find the cells that are known already. The rules of reuse are stated there
      computing   run the others by `runners`, and keep them as a pack of `records`
      assembly    encode all of them as `chunks`
    store       give the chunks their metadata and checksums, and publish them whole

`program` names the code of a cell, and `adoption` turns a pulled store back into packs.
"""
