"""The `sf` programs: each reads, calls the core, and writes."""

import os

# The programs share gathers among their own threads. Threads in the linear algebra library would
# only compete with those, and would make results depend on how many there are.
for _name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_name, "1")
