"""``python -m xulam`` is the ``xulam`` command."""

import sys

from xulam._cli import main

if __name__ == "__main__":
    sys.exit(main())
