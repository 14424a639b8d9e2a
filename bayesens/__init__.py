"""Combine probabilistic forecasts with weights that vary with covariates.

The public interface is the names of this top-level package, listed in ``__init__.pyi``. They load
on first use, so that a command pays only for the libraries that it needs.
"""

import lazy_loader

from ._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
