"""``python -m sunkit_enhance``."""

import sys

from sunkit_enhance._cli import main

if __name__ == "__main__":
    sys.exit(main())
