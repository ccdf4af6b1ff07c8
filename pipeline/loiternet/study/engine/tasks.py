"""The tasks that fill a block: `begin` it, `compute` any cells that are left, and `assemble` it.

Each takes the bytes of some files, and returns a small answer and the bytes of other files.
None depends on another task in Dask's sense, so a lost worker loses only what it was running.
"""

from typing import NamedTuple

from loiternet.study.engine.assembly import Assembled, assemble
from loiternet.study.engine.blocks import Block
from loiternet.study.engine.chunks import Files
from loiternet.study.engine.computing import Computed, compute
from loiternet.study.engine.reuse import Sorted, Sources, sort_out

__all__ = ["Begun", "assemble", "begin", "compute"]


class Begun(NamedTuple):
    found: Sorted
    computed: Computed
    assembled: Assembled | None  # if no cell is left


def begin(block: Block, sources: Sources, whole: bool, files: Files) -> tuple[Begun, Files]:
    """Sort out the block's cells and, if the task takes the `whole` block, compute the missing.

    A block that is then complete is assembled at once. Its inputs have travelled only one way, and
    the scheduler has handled only one task.
    """
    found, scratch = sort_out(block, sources, files)
    computed, kept = Computed(left=found.missing), dict[str, bytes]()
    if whole and found.missing:
        computed, kept = compute(block, found.missing, {**files, **scratch})
    if computed.left:
        return Begun(found, computed, None), kept | scratch
    assembled, chunks = assemble(block, [*found.packs, *computed.packs], kept | scratch)
    return Begun(found, computed, assembled), {**kept, **chunks}
