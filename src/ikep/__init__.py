"""Balanced international kidney exchange.

The public interface is listed in ``__init__.pyi``; everything else may change between releases.
Each name is imported on first use, so a workflow job that needs no solver does not load one.
"""

import lazy_loader

__version__ = "0.6.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
