"""Errors that a user can mend. Any other exception is a bug, and keeps its traceback."""


class InputError(ValueError):
    """A file, option or setting cannot be used. The message names the cause and the remedy."""


class NoPlanError(RuntimeError):
    """The search found no plan, which does not prove that none exists.

    `remedies` maps each setting that binds to a value at which a plan was found.
    """

    def __init__(self, message: str, remedies: dict[str, float] | None = None) -> None:
        super().__init__(message)
        self.remedies = remedies or {}


class ClusterError(RuntimeError):
    """The Dask cluster cannot do the work."""
