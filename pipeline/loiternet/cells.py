"""What the runner and the study's steps agree on, so that neither imports the other.

A *cell* is one call of a function, at one point of a grid in one realization. It reads records of
its input stores, and returns a record: a value for each of its variables, and a `status`.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, Protocol, TypeVar

from numpy.typing import NDArray

# Part of every cell's key, in place of the runner's code. Raise it when a change to the runner
# changes what is cached or stored.
RESULTS_VERSION = 1

# The statuses that the runner knows. Any other is a failure that the study names.
NOT_RUN, OK, CRASHED, TIMED_OUT = 0, 1, 9, 10
# The key of a record under which a cell returns variables that were not declared.
UNDECLARED = "undeclared variables"

T = TypeVar("T")
Arrays = dict[str, NDArray[Any]]
Axes = dict[str, list[Any]]  # the labels of each dimension


class Variable(NamedTuple):
    dims: tuple[str, ...]  # its own, after those of the grid
    dtype: str
    units: str
    description: str
    optional: bool = False  # it is then left out of a store in which no cell has it


class Reader(Protocol):
    """What a cell reads through. The runner notes each read, to know when the result is stale."""

    def record(self, store: str, at: Mapping[str, Any]) -> Arrays:
        """Return the record of an input store that lies at these labels."""

    def note(self, name: str) -> None:
        """Say that the result depends on the watched value `name`."""

    def shared(self, key: Hashable, work: Callable[[], T]) -> T:
        """Return `work()`, which the cell before this one may have done already.

        Within one realization and one point of a sweep, `key` must decide the result, and no cell
        may change that result.
        """


# Takes the settings at a point of the sweep, the cell's labels and a reader. Returns its record.
Function = Callable[[Any, dict[str, Any], Reader], Mapping[str, Any]]
