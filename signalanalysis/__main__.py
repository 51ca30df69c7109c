"""`python -m signalanalysis`."""

import sys

from signalanalysis.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
