"""Keep a finished block whole, so that a study that grows or is run again only copies it.

This is a short cut past `reuse`, and gives the same bytes. Where `reuse` compares what each cell
read, this compares everything that the block could read, which takes no decoding and no cluster.
Only the latest block of each range of realizations is kept. Any other is rebuilt from packs.
"""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from loiternet import fingerprints
from loiternet.study.engine.assembly import Assembled
from loiternet.study.engine.blocks import Block
from loiternet.study.engine.reuse import Sources


class KeptBlock(NamedTuple):
    key: str  # see `key_of`
    assembled: Assembled
    chunks: dict[str, bytes]  # by their names within the store


def key_of(block: Block, sources: Sources) -> str:
    """Return the hash of all that decides a block's bytes, as far as that is known beforehand.

    The code and the settings are left out, since they name its folder. So is the size of the whole
    store, since a chunk is the same in a store of any size.
    """
    layout = block.layout
    place = (block.corner, block.rows, block.point)
    form = (layout.block, layout.inner, layout.labelled, layout.ragged)
    cells = (sources.live, sources.followed, block.time_limit_s)
    inputs = {name: slab.identity for name, slab in sources.slabs.items()}
    return fingerprints.digest(repr((place, form, cells, inputs)))


def file_of(block: Block, kept: KeptBlock) -> dict[str, bytes]:
    """Return the file that keeps a block, by its path. Its first line is its checksum."""
    data = pickle.dumps(kept)
    return {_path(block): fingerprints.digest(data).encode() + b"\n" + data}


def find(block: Block, look_up_sources: Callable[[], Sources]) -> KeptBlock | None:
    """Return the block if it is kept, undamaged, and still what its sources would give."""
    try:
        checksum, _, data = Path(_path(block)).read_bytes().partition(b"\n")
    except OSError:
        return None
    if checksum != fingerprints.digest(data).encode():
        return None
    kept: KeptBlock = pickle.loads(data)
    sources = look_up_sources()
    has_the_same_watched = kept.assembled.watched.items() <= block.watched.items()
    has_the_same_files = kept.assembled.listings <= sources.unchanged
    if has_the_same_watched and has_the_same_files and kept.key == key_of(block, sources):
        return kept
    return None


def _path(block: Block) -> str:
    return f"{block.cache}/{block.rows[0]}.block"
