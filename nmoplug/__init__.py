"""NMO ellipses and the generalized Dix equation for wide-azimuth seismic data.

The public API is listed in __init__.pyi. Its names load on first use, so that a program which needs
only NumPy imports only NumPy.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
