"""Lay out a new study that runs on the installed package."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from loiternet.config.compose import compose, template_folder
from loiternet.errors import InputError
from loiternet.study.commands.configure import write_params

_COPIED = ("conf", "stages", "dvc.yaml", ".dvcignore", ".dvc/config", ".gitattributes")
_README = """\
# A loiternet study

```sh
loiternet run study=smoke   # every stage on four fields, in about a minute: start here
loiternet run               # the full study
```

Then read `reports/README.md`. `dvc repro` does the same, and each reruns only what has changed.

- **Settings** are in `conf/`. A list in place of a number sweeps it.
- **Your planner** is one file, `planners/NAME.py`, with a function
  `plan(scenario, objective, rng)`. loiternet's `docs/your-planner.md` has an example.
- **A stored plan**, with its map:
  `loiternet export --realization 0 --uavs 18 --scheme joint_power --out plan`.
"""
_WRITTEN = {
    "README.md": _README,
    ".gitignore": "/data/\n/dvc_plots/\n__pycache__/\n",
    ".dvc/.gitignore": "/config.local\n/tmp\n/cache\n",
}


def lay_out(folder: Path) -> bool:
    """Create the study in a new or empty folder. Return whether it is a git repository."""
    if folder.exists() and (
        not folder.is_dir() or {p.name for p in folder.iterdir()} - {".git", ".venv"}
    ):
        raise InputError(f"{folder} is not an empty folder. Name a new one.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".loiternet-", dir=folder) as scratch:
        draft = Path(scratch)
        (draft / ".dvc").mkdir()
        for name in _COPIED:
            source = template_folder() / name
            if source.is_dir():
                shutil.copytree(source, draft / name, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copyfile(source, draft / name)
        for name, text in _WRITTEN.items():
            (draft / name).write_bytes(text.encode())
        write_params(draft / "params.yaml", compose(draft / "conf"))

        in_git = shutil.which("git") is not None
        if in_git:
            in_git = not subprocess.run(["git", "init"], cwd=folder, capture_output=True).returncode
        if not in_git:
            (draft / ".dvc/config.local").write_text("[core]\n    no_scm = true\n")
        for path in list(draft.iterdir()):
            path.rename(folder / path.name)
    return in_git
