"""The interface of a stage script: `open_stage`, the `Stage` that it yields, and its cells."""

from loiternet.study.stage.opened import Stage, open_stage

__all__ = ["Stage", "open_stage"]
