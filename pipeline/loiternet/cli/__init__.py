"""The `loiternet` command. Heavy imports wait until a command runs, so that --help is quick."""

import io
import sys
from collections.abc import Sequence

from loiternet.cli.arguments import parse
from loiternet.cli.commands import BAD_INPUT, INTERRUPTED, NO_PLAN
from loiternet.errors import ClusterError, InputError, NoPlanError
from loiternet.interrupts import interruptible


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = parse(sys.argv[1:] if argv is None else argv)
    try:
        with interruptible():  # so that files roll back
            return int(options.pop("run")(**options))
    except (InputError, NoPlanError, ClusterError) as error:
        print(f"loiternet: {error}", file=sys.stderr)
        return NO_PLAN if isinstance(error, NoPlanError) else BAD_INPUT
    except OSError as error:
        print(f"loiternet: {error}. Check free space and permissions.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("loiternet: interrupted.", file=sys.stderr)
        return INTERRUPTED
