"""The cheapest path of one UAV's data through the temporal graph."""

from typing import Any

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.plan import SINK
from loiternet.planning.numerics.jit import kernel

_NONE = -1
# For each slot until the data arrives, where a hop costs about 1.
_DELAY_PRICE = 0.02


@kernel
def cheapest_path(
    sender: IntArray, receiver: IntArray, starts: IntArray, cost: FloatArray,
    n_uavs: int, source: int, deadline_slots: int,
) -> list[tuple[int, int]]:  # fmt: skip
    """Return the edge and the slot of each hop to the sink, or none if there is no path in time.

    The edges of slot k of the period are those from `starts[k]` up to `starts[k + 1]`.
    """
    period = len(starts) - 1
    # A label is a path from the source: its last edge, that edge's slot, and the label before it.
    labels: list[Any] = [(0, 0, 0)][:0]  # empty, and of a type that numba can see
    total, label = np.full(n_uavs + 1, np.inf), np.full(n_uavs + 1, _NONE)
    total[source] = 0.0
    # Data makes one hop in a slot, so what arrives in a slot counts only from the next.
    new_total, new_label, last_gain = total.copy(), label.copy(), 0
    for slot in range(deadline_slots):
        known = len(labels)
        for edge in range(np.uint64(starts[slot % period]), np.uint64(starts[slot % period + 1])):
            u = np.uint64(sender[edge])  # unsigned, so that no index is tested for being negative
            if total[u] >= total[n_uavs]:  # not reached, or dearer already than the sink
                continue
            v = receiver[edge]
            via = total[u] + cost[edge] + (_DELAY_PRICE * slot if v == SINK else 0.0)
            if via < new_total[v]:
                new_total[v], new_label[v], last_gain = via, len(labels), slot
                labels.append((np.int64(edge), slot, label[u]))
        for new in range(known, len(labels)):
            v = receiver[labels[new][0]]
            total[v], label[v] = new_total[v], new_label[v]
        if slot > last_gain + period:  # a whole period brought nothing, so no later one will
            break

    path, at = [(0, 0)][:0], label[SINK]
    while at != _NONE:
        edge, slot, at = labels[at]
        path.insert(0, (edge, slot))
    return path
