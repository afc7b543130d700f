"""Lateral changes of velocity, against ray tracing: a lens, a fractured anticline, and both."""

import numpy as np
import pytest
from relief_earths import misses, shoot

pytestmark = pytest.mark.calibration
EARTHS = {"lens": {"lens": 0.065}, "fold": {"fold": 0.06}, "both": {"lens": 0.065, "fold": 0.06}}
KINDS = ("structure", "velocity", "auto")


@pytest.mark.parametrize("earth", EARTHS)
def test_auto_tells_a_lens_from_a_fold(earth):
    survey = shoot(3, **EARTHS[earth])
    found = {kind: survey.intervals(kind) for kind in KINDS}
    rms = {kind: np.sqrt(np.mean(misses(found[kind], survey.truth) ** 2)) for kind in KINDS}
    print(f"\n{earth}: rms miss in points,", {kind: f"{rms[kind]:.2f}" for kind in KINDS})
    isotropic = survey.truth.anisotropy < 0.1
    print("false ok:", {k: f"{np.mean(found[k].labels[isotropic] == 'ok'):.0%}" for k in KINDS})

    assert rms["auto"] < 1.25 * min(rms.values())
    assert np.mean(found["auto"].labels[isotropic] == "ok") < 0.15
    if earth == "fold":
        assert rms["velocity"] > 1.25 * rms["structure"]
    else:
        assert rms["auto"] < 0.6 * rms["structure"]
        # Left in, the lens makes no more than the column `relief` allows for.
        assert misses(found["structure"], survey.truth).max() < 2 * found["structure"].relief.max()


def test_a_correction_leaves_the_time_slopes_as_they_are():
    """The horizons' relief is a plane here, and is said to be velocity."""
    survey = shoot(4, bins=2, fold=0.6, fold_shape=(6.0, 60.0, 0.0, (6.0, 0.0)))
    plain, corrected = (survey.intervals(kind).slopes[..., 1:, 0] for kind in KINDS[:2])
    assert np.abs(plain).min() > 0.03
    np.testing.assert_allclose(corrected, plain, rtol=0.1)
