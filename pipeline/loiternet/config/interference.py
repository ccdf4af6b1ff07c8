"""An interference range that follows the link range, as that of each shipped problem does."""

from typing import Any

from loiternet.config.trees import Tree, leaves, put

TWICE_THE_LINK_RANGE = "twice_link_range"  # stands in conf/ in place of a number


def follow_the_link_range(tree: Tree) -> None:
    """Put a number wherever that word stands, unless the link range is a sweep's list."""
    settings: dict[str, Any] = dict(leaves(tree))
    for key, value in settings.items():
        if key.endswith(".interference_range_m") and value == TWICE_THE_LINK_RANGE:
            # A problem may have a link range of its own. `robust` is short for that problem.
            section = key.removesuffix(".interference_range_m")
            section = "problems.robust.radio" if section == "robust" else section
            link_m = settings.get(f"{section}.link_range_m", settings.get("radio.link_range_m"))
            if isinstance(link_m, int | float):
                put(tree, key, 2.0 * link_m)
