"""Settings as nested dictionaries, and their dotted keys."""

from collections.abc import Iterable, Iterator
from typing import Any

Tree = dict[str, Any]


def leaves(tree: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting under its dotted key."""
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def put(tree: Tree, key: str, value: Any) -> None:
    """Set a dotted key, and make any section that it needs."""
    *path, name = key.split(".")
    for section in path:
        if not isinstance(tree.get(section), dict):
            tree[section] = {}
        tree = tree[section]
    tree[name] = value


def under(key: str, sections: Iterable[str]) -> bool:
    """Whether a dotted key is one of `sections`, or lies within one."""
    return any(key == section or key.startswith(f"{section}.") for section in sections)
