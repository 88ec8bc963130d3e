"""`python -m momp`."""

import sys

from momp.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
