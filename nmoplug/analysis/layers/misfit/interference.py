"""The error that thin beds and interbed multiples make in the azimuthal moveout of a reflector.

A multiple has crossed less of the rock just above the reflector than the primary has, and lacks
that rock's anisotropy. Amplitudes that vary with azimuth tune a reflection along the same axes.
Every trace of a superbin holds the same interference, so fold does not average it out. Each
reflector therefore gets one more unknown: the share by which it overstates the anisotropy of the
rock just above it.
"""

import numpy as np

from nmoplug.analysis.layers.misfit.nuisance import Nuisance
from nmoplug.analysis.layers.model.earth import Earth
from nmoplug.analysis.layers.model.moveout import Moveout
from nmoplug.core.arrays import Array

SHARE = 0.13  # its typical standard deviation, for a reflector as strong as its neighbours
_SPREAD = 1.2  # of the logarithm of its variance, from one earth to another
DEPTH = 0.25  # s: the typical delay of a multiple behind its primary


def interference(earth: Earth) -> Nuisance:
    return Nuisance(len(earth.bases), SHARE**2, _SPREAD)


def interference_patterns(earth: Earth, moveout: Moveout, neighbours: Array) -> Array:
    """The change of each reflector's terms for a share of 1, (reflectors, TERMS).

    `neighbours` is the amplitude of each reflector's neighbours over its own.
    """
    above = np.exp(-np.maximum(earth.bases - earth.middles[:, None], 0) / DEPTH)
    ellipticity = earth.blocks.span("c", "s")
    recent = np.vstack([above, above]) * earth.unknowns[ellipticity, None] * neighbours
    return np.einsum("uk,ukt->kt", recent, moveout.jacobian[ellipticity])
