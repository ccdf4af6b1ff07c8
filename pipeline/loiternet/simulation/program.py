"""Compile replay.cc against the ns-3 of this machine, and run it.

ns-3 is under the GPL, version 2 only. So loiternet ships source and no binary, and exchanges
nothing but text with the program.
"""

import os
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from loiternet.errors import InputError
from loiternet.fingerprints import cache_folder, digest

SOURCE = Path(__file__).with_name("replay.cc")
# Named here, since Debian's pkg-config files for ns-3 ask for libraries that it does not install.
LIBRARIES = tuple(f"-lns3-{one}" for one in ("wifi", "propagation", "mobility", "network", "core"))
# The headers of ns-3.37 do not compile as C++20, and those of later releases may need it.
_STANDARDS = ("c++17", "c++20")
_INSTALL = "On Debian or Ubuntu: sudo apt-get install g++ libns3-dev"
_LINES_QUOTED = 10


def compiler() -> list[str]:
    """Return the command that compiles C++: that of the variable CXX, or else g++."""
    return shlex.split(os.environ.get("CXX", "")) or ["g++"]


def installed_library() -> Path | None:
    """Return the Wi-Fi library of ns-3, or None if either it or the compiler is missing."""
    try:
        answer = _run([*compiler(), "-print-file-name=libns3-wifi.so"])
    except OSError:
        return None
    library = Path(answer.stdout.strip())  # the bare name, if the compiler does not find it
    return library.resolve() if library.is_absolute() and library.exists() else None


def compiled(say: Callable[[str], None]) -> Path:
    """Return the program. It is compiled on first use, and when its source or ns-3 has changed."""
    library = installed_library()
    if library is None:
        raise InputError(f"a simulation needs ns-3 and a C++ compiler. {_INSTALL}")
    key = digest(f"{library} {library.stat().st_mtime_ns} {SOURCE.read_text('utf-8')}")
    program = cache_folder().absolute() / "ns-3" / f"replay-{key}"
    if not program.exists():
        say("Compiling the simulation against ns-3, once.")
        _compile(program)
    return program


def _compile(program: Path) -> None:
    program.parent.mkdir(parents=True, exist_ok=True)
    complaints = []
    with tempfile.TemporaryDirectory(dir=program.parent) as scratch:
        draft = Path(scratch, program.name)
        for standard in _STANDARDS:
            options = [f"-std={standard}", "-O1", "-o", str(draft)]
            result = _run([*compiler(), *options, str(SOURCE), *LIBRARIES])
            if result.returncode == 0:
                draft.replace(program)
                return
            complaints.append(_last_lines(result.stderr))
    raise InputError(
        f"{SOURCE} does not compile against this ns-3. It is written for ns-3.37. {_INSTALL}\n"
        f"{complaints[0]}"
    )


def output_of(text: str, say: Callable[[str], None]) -> str:
    """Run the program on this input. The top of replay.cc describes both formats."""
    program = compiled(say)
    result = _run([str(program)], text)
    if result.returncode != 0:
        raise InputError(
            f"ns-3 stopped with the code {result.returncode}. If ns-3 was changed, delete "
            f"{program} to compile it again.\n{_last_lines(result.stderr)}"
        )
    return result.stdout


def _run(command: list[str], text: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, input=text, capture_output=True, text=True, errors="replace")


def _last_lines(text: str) -> str:
    return "\n".join(text.splitlines()[-_LINES_QUOTED:])
