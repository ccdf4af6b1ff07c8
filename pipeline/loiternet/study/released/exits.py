"""What stages/configure.py of versions 0.1 and 0.2 imports."""

from loiternet.study.stage.exits import plain_errors

__all__ = ["plain_errors"]
