"""The `sf` programs: each reads, calls the core, and writes."""

import atexit
import gc
import os

# The programs share gathers among their own threads. Threads in the linear algebra library would
# only compete with those, and would make results depend on how many there are.
for _name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_name, "1")

# Importing Numba makes a great many objects that live to the end. Searching them for cycles, over
# and over and again on the way out, would take a quarter of a short run.
gc.set_threshold(200_000)
atexit.register(gc.freeze)
