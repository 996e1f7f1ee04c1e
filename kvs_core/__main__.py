"""`python -m kvs_core` is the `kvs` command."""

import sys

from kvs_core.cli import main

if __name__ == "__main__":
    sys.exit(main())
