"""What a stage of a user's own may import, to annotate its function."""

from loiternet.study.steps.cell import Cell

__all__ = ["Cell"]
