"""The interface of a stage script: `open_stage`, the `Stage` that it yields, and its cells."""

from loiternet.cells import Variable
from loiternet.study.stage.opened import Stage, open_stage
from loiternet.study.steps.cell import Cell

__all__ = ["Cell", "Stage", "Variable", "open_stage"]
