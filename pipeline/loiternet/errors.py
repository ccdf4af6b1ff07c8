"""Errors that a user can mend. Any other exception is a bug, and keeps its traceback."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file, option or setting cannot be used. The message names the cause and the remedy."""


class NoPlanError(RuntimeError):
    """The search found no plan, which does not prove that none exists.

    Each of `remedies` is a change with which a plan was found: new values by the name of the
    setting, or "uavs" for the fleet size. The likeliest cause comes first.
    """

    def __init__(self, message: str, remedies: Sequence[dict[str, float]] = ()) -> None:
        super().__init__(message)
        self.remedies = list(remedies)


class SearchInterrupted(KeyboardInterrupt):
    """The search for the smallest fleet was interrupted after it had a plan for `n_uavs`."""

    def __init__(self, n_uavs: int) -> None:
        super().__init__(n_uavs)
        self.n_uavs = n_uavs


class ClusterError(RuntimeError):
    """The Dask cluster cannot do the work."""
