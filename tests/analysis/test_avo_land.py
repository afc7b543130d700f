"""AVO on synthetic land data: uneven stations, ground roll and multiples."""

from dataclasses import replace

import numpy as np
import pytest
from avo_gathers import TIME, UNIFORM, band_noise, longest, reflectors, uniform_earth
from land_surveys import BIN, ORIGIN, land_survey
from segy_files import write_segy
from thin_beds import superbin, truth

from nmoplug import InputError, Survey, azimuthal_avo, estimate

TIMES = np.arange(0.8, 1.25, 0.03)
VELOCITY = [0.2, 2140, 1.4, 2980]
GRID = {"bin": BIN, "nx": 3, "ny": 3, "x0": ORIGIN[0] - BIN, "y0": ORIGIN[1] - BIN}


@pytest.fixture(scope="module")
def surveys(tmp_path_factory):
    """Even and uneven stations, over reflections that all have one azimuthal AVO."""
    folder, planted = tmp_path_factory.mktemp("land"), land_survey(0, 0, noise=0.2, anisotropy=0)
    rng, traces = np.random.default_rng(1), planted.traces
    data = traces.data * (1 + 0.5 * (traces.offsets[:, :1] / 1600) ** 2)
    gains = np.exp(rng.normal(0, 0.35, planted.statics.shape))
    gains *= rng.choice([1, -1], gains.shape, p=[0.98, 0.02])
    coupling = gains[0, planted.stations[0]] * gains[1, planted.stations[1]]
    for name, each in (("even", data), ("uneven", data * coupling[:, None])):
        write_segy(folder / f"{name}.sgy", replace(traces, data=each))
    return [Survey(folder / f"{name}.sgy", **GRID) for name in ("even", "uneven")]


def azimuthal(fits):
    return fits.gradient_aniso * np.exp(2j * np.radians(fits.avo_azimuth))


def test_station_gains_come_out_and_the_rocks_own_avo_stays(surveys, caplog):
    caplog.set_level("INFO")
    even = surveys[0].avo(VELOCITY, TIMES)
    assert "surface-consistent" not in caplog.text
    raw, scaled = (surveys[1].avo(VELOCITY, TIMES, scale=scale) for scale in (False, None))
    assert "surface-consistent" in caplog.text
    level = np.vdot(scaled.intercept, even.intercept) / np.vdot(even.intercept, even.intercept)
    miss, before = (np.abs(azimuthal(fits) / level - azimuthal(even)) for fits in (scaled, raw))
    assert np.median(miss) < 0.5 * np.median(before)
    apart = np.abs(scaled.gradient_aniso / level - even.gradient_aniso)
    assert np.mean(apart < 2 * scaled.gradient_aniso_err / level) > 0.9
    kept = azimuthal(surveys[0].avo(VELOCITY, TIMES, scale=True))
    assert np.vdot(kept, azimuthal(even)).real == pytest.approx(np.sum(even.gradient_aniso**2), 0.1)


def test_traces_with_no_common_stations_cannot_be_scaled(tmp_path):
    write_segy(tmp_path / "one.sgy", superbin(0))
    with pytest.raises(InputError, match="balance=y"):
        Survey(tmp_path / "one.sgy").avo([1.0, 2500], [1.0], scale=True)


def test_ground_roll_on_over_half_of_the_traces_is_weighted_down():
    rng = np.random.default_rng(0)
    offsets = rng.uniform(-1, 1, (400, 2)) * longest(24)
    gather = uniform_earth(rng, reflectors(aniso=1.5), offsets, azimuth=40)
    rolled = (rng.random(400) < 0.6)[:, None] * band_noise(rng, (400, TIME.n))
    found = azimuthal_avo(replace(gather, data=gather.data + rolled), UNIFORM, [1.5])
    assert found.gradient_aniso == pytest.approx(1.5, abs=0.35) and found.gradient_aniso_err < 0.2
    assert found.avo_azimuth == pytest.approx(40, abs=6)


def test_suppressing_multiples_brings_back_the_primaries_gradients():
    primaries, times = superbin(2), np.linspace(1.0, truth().t0[-1], 40)
    effective, mixed = estimate(primaries), superbin(2, multiples=(0.45,))
    wanted = azimuthal_avo(primaries, effective, times).gradient
    plain, cured = (azimuthal_avo(mixed, effective, times, multiples=m) for m in (False, True))
    assert np.std(cured.gradient - wanted) < 0.7 * np.std(plain.gradient - wanted)
