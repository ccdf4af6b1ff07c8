"""The paper's planner and the joint planner. Neither knows of files, Hydra or Dask."""
