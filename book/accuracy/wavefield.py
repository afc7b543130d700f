"""Synthetic P wavefields of random thin beds with all their multiples, by the reflectivity method.

Ray tracing has no interbed multiples and no transmission through thin beds, and those are what the
layered fit's errors must allow for. Here the plane-wave response of the beds is found by recursion
from the bottom up, and summed over slowness and azimuth. Shear moduli give the reflection
coefficients their change with angle, but there are no converted waves. Lengths are in metres.
"""

from dataclasses import dataclass

import numpy as np
from earths import ANISOTROPIES, HORIZONS
from scipy import fft, interpolate, signal, special

import nmoplug
from nmoplug.core import algebra

BOTTOM, BED = 2.3, 0.011  # s: the time of the last bed, and the mean thickness of one
CONTRASTS = (0.02, 0.035, 0.06)  # the rms of the beds' ln vp, by turns
QUALITY = 150.0  # Q. It also damps the wide-angle waves that the sum over slowness would alias.
PEAK, TOP = 24.0, 60.0  # Hz: of the Ricker wavelet
SLOWNESSES, AZIMUTHS, SAMPLES = 380, 20, 1024
RADIAL_STEP = 12.0


@dataclass(frozen=True)
class ThinBeds:
    thickness: np.ndarray  # two-way time
    vp: np.ndarray
    density: np.ndarray
    rigidity: np.ndarray
    anisotropy: np.ndarray  # 1 - (vslow / vfast)²
    normal: np.ndarray  # the slow azimuth, in degrees
    eta: np.ndarray  # along the cracks
    wet: np.ndarray  # liquid in the cracks adds to η across them

    @property
    def squares(self):
        """W⁻¹ of each bed."""
        slow = self.vp * np.sqrt(1 - self.anisotropy)
        return algebra.inverse(algebra.from_axes(self.vp, slow, self.normal + 90))

    def intervals(self):
        """The true ellipses between the HORIZONS: the generalized Dix average of the beds."""
        edges = np.append(0, np.cumsum(self.thickness))
        shares = np.diff([np.diff(np.minimum(edges, t)) for t in [0, *HORIZONS]], axis=0)
        w = algebra.inverse(shares @ self.squares / shares.sum(axis=1, keepdims=True))
        return nmoplug.Ellipses(w, HORIZONS, interval=True, unit="m")


def thin_beds(seed):
    """Beds on a compaction trend. Their velocity is partly white, and partly in thick packages."""
    rng = np.random.default_rng([seed, 11])
    bases = np.sort(np.r_[rng.uniform(0.15, BOTTOM, round(BOTTOM / BED)), HORIZONS, BOTTOM + 1])
    count, interval = len(bases), np.searchsorted(HORIZONS, bases)
    packages = signal.lfilter([0.4], [1, -0.9], rng.standard_t(4, count) / np.sqrt(2))
    departure = CONTRASTS[seed % len(CONTRASTS)] * (rng.laplace(size=count) / np.sqrt(2) + packages)
    departure += rng.normal(0, 0.04, len(HORIZONS) + 1)[interval]
    departure[0] = 0
    vp = (2100 + 900 * np.minimum(bases, BOTTOM)) * np.exp(departure)
    density = vp**0.25 * rng.lognormal(0, 0.012, count)
    vs = vp / 2.1 * np.exp(0.5 * departure + rng.normal(0, 0.025, count))
    percent = np.append(rng.permutation(ANISOTROPIES), 0)[interval] * (bases > 0.15)
    each = rng.uniform(size=(3, len(HORIZONS) + 1))[:, interval]
    rock = 1 - (1 + percent / 100) ** -2, 180 * each[0], 0.15 * each[1], each[2] < 0.35
    return ThinBeds(np.diff(bases, prepend=0), vp, density, density * vs**2, *rock)


def plane_waves(beds, slowness, azimuth, omega):
    """The response to plane waves, shaped (slownesses, azimuths, frequencies)."""
    p2 = slowness[:, None, None] ** 2
    across = np.cos(np.radians(azimuth[:, None] - beds.normal)) ** 2
    form = p2 * beds.vp**2 * (1 - beds.anisotropy * across)
    eta = beds.eta + beds.wet * beds.anisotropy / 2 * across**2
    cosines = np.sqrt(1 - form / np.maximum(1 - 2 * eta * form, form / 2) - 1j / QUALITY)
    admittance = cosines / (beds.vp * beds.density)
    rigidity = beds.rigidity * (1 - 0.7 * beds.anisotropy * across)
    # The acoustic coefficient, and the shear term of Aki and Richards's approximation.
    coefficients = -np.diff(admittance) / (admittance[..., 1:] + admittance[..., :-1])
    coefficients -= 2 * p2 * np.diff(rigidity) / beds.density[1:] * (cosines[..., 1:].real > 0.2)
    coefficients /= np.maximum(np.abs(coefficients), 1)
    delays = np.complex64(cosines * beds.thickness)
    response = np.zeros((*delays.shape[:2], len(omega)), np.complex64)
    turns = np.ones_like(response)
    for k in reversed(range(coefficients.shape[-1])):
        r = np.complex64(coefficients[..., k, None])
        turns[..., 1:] = np.exp(np.complex64(-1j * omega[1]) * delays[..., k, None])
        response = np.cumprod(turns, axis=-1) * (r + response) / (1 + r * response)
    return response


def gather(beds, survey, time):
    """The superbin of a `survey`, from a point source, with a gain for spreading and no noise."""
    frequencies = fft.rfftfreq(SAMPLES, time.d)
    frequencies = frequencies[frequencies < TOP]
    omega, fractions = 2 * np.pi * frequencies, (np.arange(SLOWNESSES) + 0.5) / SLOWNESSES
    slowness, azimuth = 0.97 * fractions / beds.vp[0], np.arange(AZIMUTHS) * 180 / AZIMUTHS
    response = plane_waves(beds, slowness, azimuth, omega)
    wavelet = (frequencies / PEAK) ** 2 * np.exp(-((frequencies / PEAK) ** 2))
    taper = np.sin(np.pi / 2 * np.minimum(5 * (1 - fractions), 1)) ** 2
    weights = np.outer(
        fractions * taper, 1j * omega * wavelet * np.minimum((TOP - frequencies) / 10, 1)
    )
    harmonics = fft.fft(response * weights[:, None], axis=1)

    # The harmonic e^(i m α) of the plane waves becomes i^m J_m(ω p x) e^(i m α) at the surface.
    distances, angles = np.hypot(*survey.offsets.T), np.radians(algebra.azimuth_of(survey.offsets))
    radii = np.arange(0, distances.max() + 2 * RADIAL_STEP, RADIAL_STEP)
    places = np.rint(50 * omega[:, None, None] * radii[:, None] * slowness).astype(np.int32)
    arguments, spectra = np.arange(places.max() + 1) / 50, 0
    for n in range(AZIMUTHS // 2):
        orders = np.unique([-n, n])
        parts = np.ascontiguousarray(harmonics[:, orders].transpose(2, 0, 1), np.complex64)
        summed = np.float32(special.jv(2 * n, arguments))[places] @ parts.view(np.float32)
        along = interpolate.CubicSpline(radii, summed.view(np.complex64), axis=1)(distances)
        spectra += (-1) ** n * np.sum(along * np.exp(2j * np.outer(angles, orders)), axis=-1).T
    data = fft.irfft(spectra, SAMPLES)[:, : time.n] * np.maximum(time.values, 0.2) ** 1.5
    return nmoplug.Gather(data / data.std(), survey.offsets, time, survey.midpoints, unit="m")
