"""Portfolios that have to survive crashes.

The public interface is what this package and `cvxrisk.continuous` list in ``__all__``.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("continuous")  # it has an interface of its own
