"""The `sf` programs: each reads, calls the core, and writes."""

import atexit
import ctypes
import gc
import os
import sys

# The programs share gathers among their own threads. Threads in the linear algebra library would
# only compete with those, and would make results depend on how many there are. So a number that
# the user's shell sets for other programs is overruled.
for _name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[_name] = "1"

# Importing Numba makes a great many objects that live to the end. Searching them for cycles, over
# and over and again on the way out, would take a quarter of a short run.
gc.set_threshold(200_000)
atexit.register(gc.freeze)

# glibc hands large arrays back to the system as they are freed, and faulting them in again for each
# gather would take a quarter of a fit. These are M_TRIM_THRESHOLD and M_MMAP_THRESHOLD.
if sys.platform == "linux" and hasattr(_libc := ctypes.CDLL(None), "mallopt"):
    _libc.mallopt(-1, 64 << 20)
    _libc.mallopt(-3, 16 << 20)
