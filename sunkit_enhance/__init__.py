"""Bring out the structure in images of the solar corona."""

import lazy_loader as _lazy_loader

from ._version import __version__ as __version__

# The public names stand in __init__.pyi, and are imported on first use.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
