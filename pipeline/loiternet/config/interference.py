"""An interference range that follows the link range, as that of each shipped problem does."""

from typing import Any

from loiternet.config.trees import Tree, leaves, put

TWICE_THE_LINK_RANGE = "twice_link_range"  # stands in conf/ in place of a number


def followed(settings: dict[str, Any]) -> dict[str, Any]:
    """Return settings by their dotted keys, with a number wherever that word stands.

    The word stays if the link range is a sweep's list.
    """
    found = dict(settings)
    for key, value in settings.items():
        if key.endswith(".interference_range_m") and value == TWICE_THE_LINK_RANGE:
            # A problem may have a link range of its own. `robust` is short for that problem.
            section = key.removesuffix(".interference_range_m")
            section = "problems.robust.radio" if section == "robust" else section
            link_m = settings.get(f"{section}.link_range_m", settings.get("radio.link_range_m"))
            if isinstance(link_m, int | float):
                found[key] = 2.0 * link_m
    return found


def follow_the_link_range(tree: Tree) -> None:
    """Do the same in place, to nested settings."""
    for key, value in followed(dict(leaves(tree))).items():
        if key.endswith(".interference_range_m"):
            put(tree, key, value)
