"""The ellipses between places, from those at the places around."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import PER_EVENT, Ellipses
from nmoplug.core.status import Status, inherited, worst

NEGLIGIBLE = 1e-9  # the weight of a place that is there by rounding, or holds only noise


def blend(parts: Sequence[Ellipses], weights: Array) -> dict[str, Any]:
    """The fields between places, at each time from those that have an ellipse then."""
    stacked = {name: np.stack([getattr(part, name) for part in parts]) for name in PER_EVENT}
    w, status = stacked["w"], stacked["status"]
    exists = np.isfinite(w).all(axis=-1)
    shares = weights[:, None] * exists * np.where(status == Status.NO_SIGNAL, NEGLIGIBLE, 1)
    shares = np.where(exists.any(axis=0), shares, weights[:, None])
    shares /= shares.sum(axis=0)
    # These weights of W make the mean velocity linear between places, as processing systems do.
    slowness2 = np.where(shares > 0, (w[..., 0] + w[..., 1]) / 2, 1.0)
    speeds = np.where((slowness2 > 0).all(axis=0), slowness2, 1.0) ** -0.5
    of_w = shares * (speeds / np.sum(shares * speeds, axis=0)) ** 2
    fields: dict[str, Any] = {}
    for name, values in stacked.items():
        if values.dtype.kind != "f":
            fields[name] = values[shares.argmax(axis=0), np.arange(shares.shape[1])]
        elif name != "t0":
            own = (of_w if name == "w" else shares).reshape(shares.shape + (1,) * (values.ndim - 2))
            known = np.isfinite(values) & (own > 0)
            total = np.sum(own * np.where(known, values, 0), axis=0)
            if name not in ("w", "eta", "slopes"):  # moveout takes an absent η or dip as zero
                total /= np.where(known.any(axis=0), np.sum(own * known, axis=0), 1)
            fields[name] = np.where(known.any(axis=0), total, np.nan)
    for own, share in zip(status, shares, strict=True):
        fields["status"] = worst(fields["status"], np.where(share > 1e3 * NEGLIGIBLE, own, 0))
    return fields | {"status": inherited(fields["status"])}
