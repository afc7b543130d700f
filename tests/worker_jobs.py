"""A job that Dask workers can import, and that has nothing to compile."""

import numpy as np
from threadpoolctl import threadpool_info


def energy(_, gather):
    return np.sum(gather.data.astype(float) ** 2, axis=0)


def algebra_threads(index=None, gather=None):
    return np.array([max(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")])
