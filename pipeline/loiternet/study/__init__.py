"""The study as DVC stages: `engine` computes grids, `steps` says what, `results` reads it back.

A stage script uses `stage.open_stage`, and the `run` of a module in `steps`.
"""

from pathlib import Path

# The stage scripts of earlier releases import some modules that now serve only them.
__path__.append(str(Path(__file__).with_name("released")))
