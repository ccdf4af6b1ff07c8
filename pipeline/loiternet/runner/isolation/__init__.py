"""Run a user's code where it can harm only its own cells, and learn what its results depend on.

cells      calling a cell: in the worker, or in a subprocess if any of it is a user's code
process    that subprocess, which can be ended at any time
importing  importing a user's file
observer   noting, in the subprocess, all that the code loads
loaded     naming what was loaded, and telling whether it has changed since
"""
