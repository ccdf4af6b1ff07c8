"""What the stage scripts of version 0.1 import."""

from loiternet.study.steps.variables import HOPS, PLAN

__all__ = ["HOPS", "PLAN"]
