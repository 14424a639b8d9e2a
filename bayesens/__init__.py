"""Combine probabilistic forecasts with weights that vary with covariates.

The public interface is the names of this top-level package, listed in ``__init__.pyi``. They load
on first use, so that a command pays only for the libraries that it needs.
"""

import time as _time

import lazy_loader

from ._version import __version__ as __version__

# Source that is edited after this moment may differ from what is loaded; the cache needs to know.
_IMPORTED = _time.time()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
