"""How many cells go into one task. Large tasks spare the scheduler, and small ones end together."""

from dataclasses import dataclass

# One runs and one waits, so that a thread is never idle while its next task travels. A whole block
# is not sent ahead, since it might then wait long behind another while some thread is free.
TASKS_PER_THREAD = 2
# Blocks are begun until their cells make this many rounds of tasks. More would cost disk space,
# and fewer would leave workers waiting for a block.
ROUNDS_READY = 2
# No share of the cells is planned to run longer. `computing` ends any task at twice that.
_LONGEST_TASK_S = 15.0
# Nor so short that the cluster would finish more than this many in a second.
_MOST_TASKS_PER_S = 150
_SHORTEST_TASK_S = 0.2  # below this, the scheduler's work on a task shows beside the task's own
_QUICKEST_CELL_S = 1e-6


@dataclass
class Pace:
    """What a run has learnt so far of its blocks and its cells."""

    cells_in_a_block: int
    begun_blocks: int = 0
    missing_cells: int = 0  # in those blocks
    timed_cells: int = 0
    timed_s: float = 0.0

    @property
    def missing_per_block(self) -> float:
        """How many cells a block will turn out to lack: all at first, then as many as so far."""
        if not self.begun_blocks:
            return self.cells_in_a_block
        return self.missing_cells / self.begun_blocks

    def task_size(self, cells_left: float, threads: int) -> int:
        """Take a share of what is left, so that tasks are large at first and all end together."""
        if not self.timed_cells:
            return 1
        cell_s = max(self.timed_s / self.timed_cells, _QUICKEST_CELL_S)
        share_s = cells_left * cell_s / (ROUNDS_READY * TASKS_PER_THREAD * threads)
        shortest_s = max(threads / _MOST_TASKS_PER_S, _SHORTEST_TASK_S)
        task_s = min(max(share_s, shortest_s), _LONGEST_TASK_S)
        # The first cells may be far quicker than the rest, so a task at most doubles the sample.
        return max(1, min(round(task_s / cell_s), 2 * self.timed_cells))
