"""The `loiternet` command. Heavy imports wait until a command runs, so that --help is quick."""

import io
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress

from loiternet.cli.arguments import parse
from loiternet.cli.commands import BAD_INPUT, INTERRUPTED, NO_PLAN
from loiternet.errors import ClusterError, InputError, NoPlanError, SearchInterrupted
from loiternet.interrupts import interruptible


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if argv is None else argv
    options = parse(words)
    try:
        with interruptible():  # so that files roll back
            return int(options.pop("run")(**options))
    except (InputError, NoPlanError, ClusterError) as error:
        print(f"loiternet: {error}", file=sys.stderr)
        return NO_PLAN if isinstance(error, NoPlanError) else BAD_INPUT
    except OSError as error:
        print(f"loiternet: {error}. Check free space and permissions.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt as interrupt:
        print("loiternet: interrupted.", file=sys.stderr)
        if isinstance(interrupt, SearchInterrupted):
            _offer_fleet(words, interrupt.n_uavs)
        return INTERRUPTED


def _offer_fleet(words: Sequence[str], n_uavs: int) -> None:
    """Print the user's own command again, with the fleet size that the search had reached."""
    subcommand, *arguments = words
    command = shlex.join(["loiternet", subcommand, "--uavs", str(n_uavs), *arguments])
    with suppress(OSError):  # Ctrl-C also ends the program that the output is piped to
        print(
            f"The best plan so far has {n_uavs} UAV(s). This command plans that fleet, and "
            f"searches no further:\n  {command}",
            flush=True,
        )
