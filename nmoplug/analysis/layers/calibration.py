"""The empirical constants of the layered fit's errors. All the others are measured from the gather.

Each says how large an error that the layers absorb is, beside something that the gather shows.
No residual can measure that, so it comes from synthetic wavefields whose truth is known.
`python calibrate.py` in book/accuracy prints the values that make their misses most likely.
"""

# The weights take each reflector's tuning as its own, but neighbours' windows overlap and hold
# the same beds. This is the variance of a sum over reflectors, over the sum of their variances.
# calibrate.py does not fit it: the other constants are fitted with it in place.
SHARED_TUNING = 1.7

# The sizes of the terms of `results.errors.unseen_errors`.
UNSEEN = {"tuning": 3.58, "azimuthal tuning": 4.46}

# The share of the multiples' effect that is left when they have been suppressed. It is not fitted.
LEFT_BY_SUPPRESSION = 0.4
