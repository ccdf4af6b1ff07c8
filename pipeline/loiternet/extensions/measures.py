"""Find a measure by its name: a built-in one, or measures/NAME.py in the working directory."""

import sys
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from loiternet.analysis.measures import BUILT_IN
from loiternet.config.schemes import NAME
from loiternet.errors import InputError
from loiternet.extensions.kinds import MEASURES
from loiternet.model.plan import Plan
from loiternet.runner.isolation.importing import import_file, users_code


class Measure(NamedTuple):
    function: Callable[[Plan], Any]
    maximize: bool = False

    @classmethod
    def of(cls, module: Any) -> "Measure":
        return cls(module.measure, bool(getattr(module, "MAXIMIZE", False)))


_BUILT_IN = {
    "power": Measure(attrgetter("mean_power_w")),
    "lifetime": Measure(attrgetter("lifetime_s"), maximize=True),
    **{name: Measure.of(module) for name, module in BUILT_IN.items()},
}


def find_measure(name: str) -> Measure:
    """Return the measure, or raise InputError. A user's file is imported only the first time."""
    if not isinstance(name, str):
        raise InputError(f'give a measure by its name, such as "power", and not as {name!r}')
    return _BUILT_IN.get(name) or _own(name)


def _own(name: str) -> Measure:
    folder = Path(MEASURES.folder).absolute()
    file, module = folder / f"{name}.py", sys.modules.get(MEASURES.module(name))
    if getattr(module, "__file__", None) != str(file):
        module = None
        if NAME.fullmatch(name) and file.is_file():  # listing the folder would depend on it all
            with users_code([folder, folder.parent]):
                module = import_file(MEASURES.module(name), file)
    if not hasattr(module, MEASURES.function):
        raise InputError(
            f"there is no measure {name!r}. Choose from "
            f"{', '.join([*_BUILT_IN, *MEASURES.files()])}, or write {MEASURES.folder}/NAME.py "
            f"with a function {MEASURES.signature} in {folder.parent}."
        )
    return Measure.of(module)
