"""What became of the data in a replay."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray

# The share of the data that must arrive in time for a replay to pass.
PASS_MARK = 0.999


class Link(NamedTuple):
    """One sender and receiver in one slot of the lap. Bytes are for one lap."""

    sender: int
    receiver: int  # a UAV, or SINK
    slot: int
    offered_bytes: float
    missed_bytes: float  # that first fell behind their schedule here
    lost_bytes: float  # the part of those that then did not arrive in time
    failed_share: float  # of its transmissions, which got no acknowledgement


@dataclass(frozen=True, eq=False)
class Delivery:
    """The frames of the laps that were counted, and the links. Bytes are for one lap.

    Attributes:
        weight_bytes: (frame,), each frame's size over the number of laps.
        delay_s: (frame,), from the end of its lap to the sink. It is inf if not in time.
        planned_delay_s: (frame,), to the end of the slot in which it should have arrived.
        unrouted_bytes: Data of UAVs that an absence leaves with no route.
        links: Those that lost most come first.
    """

    weight_bytes: FloatArray
    delay_s: FloatArray
    planned_delay_s: FloatArray
    unrouted_bytes: float
    links: list[Link]

    @property
    def gathered_bytes(self) -> float:
        return float(self.weight_bytes.sum()) + self.unrouted_bytes

    @property
    def share_in_time(self) -> float:
        """The share of the gathered data that reached the sink by the deadline."""
        return float(self.weight_bytes[np.isfinite(self.delay_s)].sum()) / self.gathered_bytes

    @property
    def share_on_schedule(self) -> float:
        """The share that reached the sink in the very slot that was planned."""
        on_schedule = self.delay_s <= self.planned_delay_s
        return float(self.weight_bytes[on_schedule].sum()) / self.gathered_bytes

    @property
    def mean_and_worst_delay_s(self) -> tuple[float, float] | None:
        """Of the data that arrived in time, if any did."""
        arrived = np.isfinite(self.delay_s)
        if not arrived.any():
            return None
        delay_s = self.delay_s[arrived]
        return float(np.average(delay_s, weights=self.weight_bytes[arrived])), float(delay_s.max())
