"""What stages/configure.py of versions 0.1 and 0.2 imports."""

from loiternet.study.commands.configure import configure

__all__ = ["configure"]
