"""`python -m qbb`."""

import sys

from qbb.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
