"""Run the command line as ``python -m bayesens``."""

import sys

from bayesens.cli import main

if __name__ == "__main__":
    sys.exit(main())
