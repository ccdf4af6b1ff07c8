"""How an attempt to plan ended. A failure is a result to record, not an accident."""

from enum import IntEnum


class Status(IntEnum):
    """Stored in the zarr stores: add codes, never renumber them."""

    NOT_RUN = 0  # the cell lies on no sweep
    OK = 1
    EMPTY_INTERVAL = 2  # no radius satisfies eq. (4)
    NO_ROUTE = 3  # some UAV cannot reach the sink by the deadline
    INFEASIBLE = 4  # no radii keep all the routes
    SOLVER_FAILED = 5
    REJECTED = 6  # by the verifier
    TOO_FEW_SENSORS = 7  # k-means needs a distinct position for each UAV
    NOT_FOUND = 8  # by the joint planner's search


class Unplanned(Exception):
    """A planning step has no answer, for the reason in `status`."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status
