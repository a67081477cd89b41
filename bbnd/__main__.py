"""``python -m bbnd``."""

import sys

from bbnd.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
