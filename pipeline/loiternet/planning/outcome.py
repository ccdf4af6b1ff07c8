"""How an attempt to plan ended. A failure is a result to record, not an accident."""

from enum import IntEnum

from loiternet.errors import NoPlanError


class Status(IntEnum):
    """Stored in the zarr stores: add codes, never renumber them."""

    NOT_RUN = 0
    OK = 1
    EMPTY_INTERVAL = 2
    NO_ROUTE = 3
    INFEASIBLE = 4
    SOLVER_FAILED = 5
    REJECTED = 6
    TOO_FEW_SENSORS = 7
    NOT_FOUND = 8
    CRASHED = 9
    TIMED_OUT = 10


REASONS = {
    Status.NOT_RUN: "the cell was not run",
    Status.EMPTY_INTERVAL: (
        "a cluster is too wide for any circle that the aircraft can fly, eq. (4)"
    ),
    Status.NO_ROUTE: "some UAV cannot reach the sink by the deadline",
    Status.INFEASIBLE: "no radii keep all the routes",
    Status.SOLVER_FAILED: "the solver did not converge",
    Status.REJECTED: "the verifier refused the plan",
    Status.TOO_FEW_SENSORS: "there are fewer distinct positions than UAVs, so no k-means",
    Status.NOT_FOUND: "the planner found no plan",
    Status.CRASHED: "the process died, or ran out of memory",
    Status.TIMED_OUT: "the cell passed its time limit",
}


class Unplanned(NoPlanError):
    """A planning step has no answer, for the reason in `status`."""

    def __init__(self, status: Status, detail: object = "") -> None:
        super().__init__(f"{REASONS[status]}: {detail}" if detail else REASONS[status])
        self.status, self.detail = status, detail

    def __reduce__(self) -> tuple[type, tuple[Status, object]]:
        return Unplanned, (self.status, self.detail)
