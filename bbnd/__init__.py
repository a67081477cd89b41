"""Bayesian Blocks in N dimensions.

The public names are listed in ``__init__.pyi``. They load on first use, so that ``import bbnd`` and ``bbnd --help`` do
not wait for numba and astropy, and the extras are needed only by what uses them.
"""

import lazy_loader

from bbnd.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
