"""Read conf/problem/NAME.yaml, which holds the settings that make a problem's rules."""

from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from loiternet.config.schemes import NAME, PAPER
from loiternet.config.trees import Tree, leaves, put, under
from loiternet.errors import InputError

# The settings that a problem may give. The others say how a plan is searched for, or on what field.
RULE_SETTINGS = (
    "aircraft", "joint.min_separation_m", "mission.deadline_s", "mission.period_s", "radio",
    "tolerance", "traffic",
)  # fmt: skip


def read_problem(name: str, conf: Path) -> dict[str, Any]:
    """Return a problem's settings by their dotted keys.

    It is looked for in `conf`, and then in the study in the current folder. Or `name` is a path.
    """
    folders = (conf / "problem", Path("conf/problem"))
    files = [Path(name)] if name.endswith(".yaml") else [one / f"{name}.yaml" for one in folders]
    file = next(filter(Path.is_file, files), None)
    if file is None:
        known = sorted({one.stem for folder in folders for one in folder.glob("*.yaml")})
        raise InputError(
            f"there is no problem {name}. Choose from {', '.join(known)}, or add the file "
            f"conf/problem/{Path(name).stem}.yaml."
        )
    try:
        content = OmegaConf.to_container(OmegaConf.load(file), resolve=True)
    except (OmegaConfBaseException, YAMLError, OSError, UnicodeError) as error:
        raise InputError(f"cannot read {file}: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{file} must hold settings, as conf/problem/robust.yaml does.")
    return _only_rules(Path(name).stem, dict(leaves(content)))


def _only_rules(name: str, settings: dict[str, Any]) -> dict[str, Any]:
    for key in settings:
        if name == PAPER or not under(key, RULE_SETTINGS):
            allowed = "nothing" if name == PAPER else f"only {', '.join(RULE_SETTINGS)}"
            raise InputError(
                f"the problem {name} sets {key}, and may set {allowed}. Set it elsewhere."
            )
    return settings


def add_listed_problems(tree: Tree, conf: Path) -> None:
    """Put the rules of each problem of `study.problems` under `problems.NAME`.

    What stands there already, as from an override, wins over the file.
    """
    listed = tree.get("study", {}).get("problems")
    if isinstance(listed, list):
        listed = tree["study"]["problems"] = {str(name): {} for name in listed}
    if not isinstance(listed, dict):
        return
    given, tree["problems"] = tree.get("problems") or {}, {}
    for name in [name for name, how in listed.items() if how is None]:
        del listed[name]
    if unlisted := sorted(given.keys() - listed.keys() - {"robust"}):
        raise InputError(
            f"there are settings under problems.{unlisted[0]}, which study.problems does not list."
        )
    for name in dict.fromkeys([*listed, *given]):
        if not NAME.fullmatch(name):
            raise InputError(f"rename the problem {name}: a letter, then letters, digits, _ or -.")
        tree["problems"][name] = {}
        overridden = _only_rules(name, dict(leaves(given.get(name, {}))))
        for key, value in (read_problem(name, conf) | overridden).items():
            put(tree["problems"][name], key, value)
