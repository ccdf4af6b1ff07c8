"""The tasks that fill a block: `begin` it, `compute` any cells that are left, and `assemble` it.

Each takes the bytes of some files, and returns a small answer and the bytes of other files.
None depends on another task in Dask's sense, so a lost worker loses only what it was running.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from loiternet.study.engine import assembly, kept_blocks, records
from loiternet.study.engine.assembly import Assembled
from loiternet.study.engine.blocks import Block
from loiternet.study.engine.chunks import Files
from loiternet.study.engine.computing import Computed, run_cells
from loiternet.study.engine.records import CellId, Inputs
from loiternet.study.engine.reuse import Sorted, Sources, sort_out


class Begun(NamedTuple):
    found: Sorted
    key: str  # under which the finished block is kept
    computed: Computed
    assembled: Assembled | None  # if no cell is left


def begin(block: Block, sources: Sources, whole: bool, files: Files) -> tuple[Begun, Files]:
    """Sort out the block's cells and, if the task takes the `whole` block, compute the missing.

    A block that is then complete is assembled at once. Its inputs have travelled only one way, and
    the scheduler has handled only one task.
    """
    found, known_pack, inputs = sort_out(block, sources, files)
    key = kept_blocks.key_of(block, sources)
    computed, new_files = Computed(left=found.missing), dict[str, bytes]()
    if whole and found.missing:
        program = files[block.program]
        computed, new_files = run_cells(block, found.missing, program, inputs.__getitem__)
    if computed.left:
        rows = {row for row, _ in computed.left}
        input_files = {block.inputs_file(row): records.dumps(inputs[row]) for row in rows}
        return Begun(found, key, computed, None), known_pack | new_files | input_files
    packs = [*found.packs, *computed.packs]
    assembled, block_files = assemble(block, key, packs, known_pack | new_files)
    return Begun(found, key, computed, assembled), {**new_files, **block_files}


def compute(block: Block, cells: Sequence[CellId], files: Files) -> tuple[Computed, Files]:
    """Run some of the cells that `begin` has left."""

    @lru_cache(maxsize=1)  # the cells of one realization follow each other
    def inputs_of(row: int) -> Inputs:
        inputs: Inputs = records.loads(files[block.inputs_file(row)])
        return inputs

    return run_cells(block, cells, files[block.program], inputs_of)


def assemble(block: Block, key: str, packs: Sequence[str], files: Files) -> tuple[Assembled, Files]:
    """Write the block's chunks into the draft of the store, and keep them for later runs."""
    assembled, chunks = assembly.assemble(block, packs, files)
    kept = kept_blocks.file_of(block, kept_blocks.KeptBlock(key, assembled, chunks))
    return assembled, block.in_draft(chunks) | kept
