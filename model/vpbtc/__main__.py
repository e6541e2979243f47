"""`python -m vpbtc` is the `vpbtc` command."""

import sys

from vpbtc.cli import main

if __name__ == "__main__":
    sys.exit(main())
