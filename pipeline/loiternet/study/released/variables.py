"""What the stage scripts of version 0.1 import."""

from loiternet.study.stage.variables import HOPS, PLAN

__all__ = ["HOPS", "PLAN"]
