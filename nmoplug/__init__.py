"""NMO ellipses and the generalized Dix equation for wide-azimuth seismic data.

The names exported here are the public API. They load on first use, so that a program which
needs only NumPy imports only NumPy.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Axis": "axes",
    "Ellipses": "ellipse",
    "Gather": "analysis.gather",
    "Grid": "axes",
    "InputError": "errors",
    "Status": "status",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nmoplug' has no attribute {name!r}")
    return getattr(import_module(f"nmoplug.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
