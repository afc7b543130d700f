"""The error that interbed multiples make in the azimuthal moveout of each reflector.

A multiple has crossed less of the rock just above the reflector than the primary has, and lacks
that rock's anisotropy. Every trace of a superbin holds the same multiples, so fold does not average
them out. Each reflector therefore gets one more unknown: the share by which it overstates the
anisotropy of the rock above it. That unknown is eliminated at once.
"""

import numpy as np

from nmoplug.analysis.layers.earth import C, Earth, S
from nmoplug.analysis.layers.moveout import Moveout
from nmoplug.core.arrays import Array

SHARE = 0.13  # its standard deviation, for a reflector as strong as its neighbours
DEPTH = 0.25  # s: the typical delay of a multiple behind its primary


class Interference:
    def __init__(self, earth: Earth, moveout: Moveout, information: Array, weakness: Array) -> None:
        """`weakness` is the amplitude of each reflector's neighbours over its own."""
        above = np.exp(-np.maximum(earth.bases[:, None] - earth.middles, 0) / DEPTH)
        recent = np.zeros((len(above), len(earth.unknowns)))
        for columns in (earth.columns[C], earth.columns[S]) * earth.azimuths:
            recent[:, columns] = above * earth.unknowns[columns]
        pattern = moveout.forward(recent) * (SHARE * weakness[:, None])  # of the coefficients
        seen = information @ pattern[..., None]
        root = np.sqrt(1 + pattern[:, None] @ seen)
        self._pattern = pattern[:, None] / root
        # The `ties` of each unknown of the earth, (unknowns, reflectors).
        self.of_earth = moveout.adjoint(seen / root * np.eye(len(above))[:, None])

    def ties(self, series: Array) -> Array:
        """How parts of the normal equations, (reflectors, TERMS, anything), bear on it.

        Eliminating it takes the product of two parts' ties from the term between them.
        """
        return (self._pattern @ series)[:, 0]
