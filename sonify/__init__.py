"""Hear where and when the brain follows a stimulus.

The names in `__all__` are the public API (see docs/python.md). Every submodule is private.
"""

import lazy_loader

__version__ = "1.0.0"

# The names are in __init__.pyi, and load on first use, so `sonify --help` imports nothing heavy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
