"""How Numba compiles the kernels: cached, free of the GIL, and dividing as NumPy does."""

import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from zlib import crc32

from numba import njit
from numba.core import caching, event
from numba.extending import register_jitable

from nmoplug.core.exceptions import log

# Each module that holds compiled code, and the others of them that it uses, directly or not.
_USES: dict[str, set[str]] = {}
# Entry points for Python and for C take as long to compile as many a function does.
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _modules_used(function: Any) -> set[str]:
    if function.__module__ not in _USES:
        homes = {
            getattr(value, "__name__" if isinstance(value, type(sys)) else "__module__", None)
            for value in function.__globals__.values()
        }
        direct = [name for name in _USES if name in homes]
        _USES[function.__module__] = set(direct).union(*(_USES[name] for name in direct))
    return _USES[function.__module__]


class _PrivateFolder(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
    """The cache's place where neither the installation nor the home folder can be written."""

    def __init__(self, function: Any, path: str) -> None:
        self._py_file, self._lineno = path, function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        folder = Path(tempfile.gettempdir(), f"nmoplug-compiled-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid != os.getuid() or found.st_mode != stat.S_IFDIR | 0o700:
            raise PermissionError(f"a cache holds code, and others can write to {folder}")
        return str(folder / self.get_suitable_cache_subpath(self._py_file))


class _Files(caching.CompileResultCacheImpl):
    """Numba notices changes in a kernel's own file only. These names follow the files it uses."""

    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _PrivateFolder)

    def __init__(self, function: Any) -> None:
        paths = [Path(str(sys.modules[name].__file__)) for name in sorted(_modules_used(function))]
        self._checksum = crc32(b"".join(path.read_bytes() for path in paths))
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> Any:
        return super().get_filename_base(f"{fullname}_{self._checksum:08x}", abiflags)


class _Cache(caching.FunctionCache):
    _impl_class = _Files


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    compiled = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError):  # no folder can be written, so each run compiles
        compiled._cache = _Cache(function)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    return _cached(function)


def fast_kernel(function: Callable[..., Any]) -> Any:
    """As `kernel`, for sums that may be taken in any order, of numbers that are all finite."""
    # Inlined, each caller has its own copy. Shared, the copy that is loaded first would serve all,
    # and the last bit of a sum would differ between the run that compiles and those that follow.
    return _cached(function, fastmath=True, forceinline=True)


def fast_inner(function: Callable[..., Any]) -> Any:
    """As `fast_kernel`, but quicker to compile. Called from Python, it runs as plain Python."""
    _modules_used(function)
    return register_jitable(error_model="numpy", fastmath=True, forceinline=True, **_NO_WRAPPERS)(
        function
    )


def inner(function: Callable[..., Any]) -> Any:
    """For code that only compiled code calls. It allocates nothing, so it counts no references."""
    _modules_used(function)
    return register_jitable(error_model="numpy", _nrt=False, **_NO_WRAPPERS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """As `inner`, for code that must become part of its caller's loop."""
    _modules_used(function)
    return njit(forceinline=True, error_model="numpy", _nrt=False, **_NO_WRAPPERS)(function)


class _Announcer(event.Listener):
    """Says once why the run is slow. Numba reports only what it did not find in its cache."""

    said = False

    def on_start(self, compiling: Any) -> None:
        if not self.said and compiling.data["dispatcher"].py_func.__module__ in _USES:
            self.said = True
            log.info("compiling for this machine; later runs start at once", extra={"aside": True})

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
