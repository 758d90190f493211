"""
The command line: it parses, calls the library, and prints.

Help must answer at once, so these modules import sunpy, astropy and numba only inside the commands.
"""

from collections.abc import Sequence

import click

from .commands import cli
from .messages import complain, terminal_messages

__all__ = ["main"]

_FAILED, _INTERRUPTED = 1, 130


def main(args: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    with terminal_messages():
        try:
            return cli.main(args, "sunkit-enhance", standalone_mode=False, windows_expand_args=False) or 0
        except click.ClickException as error:
            complain(error.format_message())
            return error.exit_code
        except click.Abort:
            complain("Interrupted. No file is left half written.")
            return _INTERRUPTED
        except MemoryError:
            complain("There is not enough memory. Try fewer files at once, with --jobs 1.")
        except (ValueError, TypeError, OSError, ImportError) as error:
            complain(str(error))
        return _FAILED
