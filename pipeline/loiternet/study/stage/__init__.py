"""The interface of a stage script: `open_stage`, the `Stage` that it yields, and its cells."""

from loiternet import garbage

with garbage.importing():
    from loiternet.study.engine.store import Variable
    from loiternet.study.stage.cell import Cell
    from loiternet.study.stage.opened import Stage, open_stage

__all__ = ["Cell", "Stage", "Variable", "open_stage"]
