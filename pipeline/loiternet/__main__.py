"""`python -m loiternet` is the `loiternet` command."""

import sys

from loiternet.cli import main

if __name__ == "__main__":
    sys.exit(main())
