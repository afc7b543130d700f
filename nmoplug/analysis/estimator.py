"""From a gather to its ellipses, by the fit that suits it."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from nmoplug.analysis.events.analysis import analyse_events
from nmoplug.analysis.flatness import without_flattened
from nmoplug.analysis.layers.analysis import analyse_layers
from nmoplug.analysis.layers.start.warm import Chain
from nmoplug.analysis.multiples.suppress import suppress_multiples
from nmoplug.analysis.settings import FitSettings
from nmoplug.analysis.statics_errors import with_statics_errors
from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.ellipse import PER_EVENT, Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.gather import Gather
from nmoplug.core.status import Status, inherited
from nmoplug.core.threads import serial_algebra
from nmoplug.intervals.dix import check_times
from nmoplug.intervals.interpolation import resample
from nmoplug.signal.gains import are_live

_WEAK = 0.4  # of the layers' usual semblance: a reflection that they flatten less may cross them
_BETTER = 2.5  # times the layers' semblance: an event with as much is not theirs


def analyse(
    gather: Gather,
    times: Array | None,
    settings: FitSettings,
    guide: Ellipses | None = None,
    chain: Chain | None = None,
    expected: Ellipses | None = None,
) -> Ellipses:
    """`estimate` on arguments that are checked. A time that is NaN gives no data.

    `guide` is sampled like the gather. In a `chain`, the superbin before starts the layered fit.
    That fit takes `expected` intervals, such as the neighbours', as a prior with their covariance.
    """
    live = live_traces(gather)
    if live is None or (times is not None and np.isnan(times).all()):
        return _nothing(gather, times, Status.NO_DATA)
    velocities, removed = mean_velocities(guide), 0.0
    if settings.multiples:
        live, velocities, removed = suppress_multiples(live, times, settings, velocities)
    found = None
    if settings.fit != "events":
        found = analyse_layers(
            live, times, settings, velocities, removed, chain or Chain(), expected
        )
    if settings.fit != "layers" and found is None:
        found = analyse_events(live, times, settings, velocities)
    elif settings.fit == "auto" and found is not None and times is not None:
        found = _with_events(found, live, times, settings, velocities)
    if found is None:
        return _nothing(gather, times, Status.NO_SIGNAL)
    return without_flattened(found) if settings.vmax is None else found


def live_traces(gather: Gather) -> Gather | None:
    """The gather without its dead traces; None if too few offsets are left to give a velocity."""
    if not (live := are_live(gather)).all():
        gather = gather.select(live)
    squares = gather.distances**2
    return gather if gather.fold >= 3 and squares.std() > 0.01 * squares.max() else None


def mean_velocities(guide: Ellipses | None) -> Array | None:
    """A velocity for each row of a guide, if it has any."""
    if guide is None or not (known := algebra.is_ellipse(guide.w)).any():
        return None
    return np.interp(guide.t0, guide.t0[known], guide.w[known, :2].mean(axis=1) ** -0.5)


def _nothing(gather: Gather, times: Array | None, status: Status) -> Ellipses:
    t0 = gather.time.values if times is None else times
    return Ellipses(
        np.full((len(t0), 3), np.nan),
        t0,
        np.where(np.isnan(t0), Status.NO_DATA, status),
        measured=np.array(times is not None),
        time=gather.time if times is None else None,
        x=np.array(gather.x),
        y=np.array(gather.y),
        unit=gather.unit,
    )


def _with_events(
    layers: Ellipses, gather: Gather, times: Array, settings: FitSettings, guide: Array | None
) -> Ellipses:
    """The layers' rows, but for those where the event fit finds a reflection that they miss.

    A slower event among the layers' own reflections is a multiple, and is passed over.
    """
    missed = np.isin(layers.status, (Status.INTERPOLATED, Status.EXTRAPOLATED, Status.POOR_FIT))
    weak = layers.semblance < _WEAK * np.nanmedian(layers.semblance)
    if not (missed | weak).any():
        return layers
    events = analyse_events(gather, np.where(missed | weak, times, np.nan), settings, guide)
    assert events is not None
    sound = np.isin(
        inherited(events.status), (Status.OK, Status.AZIMUTH_UNRESOLVED, Status.NOT_AN_ELLIPSE)
    )
    faster = events.w[:, :2].sum(axis=1) < 0.9 * layers.w[:, :2].sum(axis=1)
    taken = sound & (missed | (faster & (events.semblance > _BETTER * layers.semblance)))
    taken |= (layers.status == Status.EXTRAPOLATED) & (events.status == Status.NO_SIGNAL)
    fields: dict[str, Any] = {name: getattr(layers, name).copy() for name in PER_EVENT}
    for name, values in fields.items():
        values[taken] = 0 if name == "shared" else getattr(events, name)[taken]
    return replace(layers, **fields)


def _guide_on(gather: Gather, guide: Ellipses | ArrayLike) -> Ellipses:
    time = gather.time
    if isinstance(guide, Ellipses):
        if guide.interval or guide.x.size != 1:
            raise InputError("guide takes the effective ellipses of one midpoint; use .at()")
        return resample(guide.at(*[0] * guide.x.ndim).in_unit(gather.unit), time)
    pairs = np.asarray(guide, dtype=float)
    if not pairs.size or pairs.size % 2 or not np.isfinite(pairs).all():
        raise InputError("guide must hold pairs of a time in seconds and a velocity")
    t0, velocities = pairs.reshape(-1, 2).T
    if np.any(np.diff(t0) <= 0) or t0[-1] > 10 * time.last:
        raise InputError("the guide's times must be in seconds, and increase")
    for velocity in velocities:
        units.check_velocity("guide", velocity, gather.unit)
    speeds = np.interp(time.values, t0, velocities)
    return Ellipses.from_axes(time.values, speeds, speeds, 0)


def estimate(
    gather: Gather,
    times: ArrayLike | None = None,
    *,
    vmin: float | None = None,
    vmax: float | None = None,
    snap: float = 0.0,
    type: Literal["semblance", "avo"] = "semblance",
    eta: bool = False,
    slopes: bool = True,
    stretch: float | None = None,
    frequency: float | None = None,
    fit: Literal["auto", "layers", "events"] = "auto",
    guide: Ellipses | ArrayLike | None = None,
    multiples: bool = False,
) -> Ellipses:
    """The effective NMO ellipses of a gather, with errors. It needs no starting guess.

    Parameters
    ----------
    gather : Gather
        The traces of one superbin.
    times : array, optional
        Zero-offset times [s] that bound the intervals. Without them the result is sampled like the
        traces.
    vmin, vmax : float, optional
        Limits of the search [unit/s].
    snap : float
        How far each time may move to the nearest reflection [s].
    type : {"semblance", "avo"}
        "avo" lets the amplitude change sign with offset.
    eta : bool
        Let nonhyperbolic moveout vary freely with azimuth. The event fit has none without it.
    slopes : bool
        Also solve for the dip across the superbin, if the midpoints allow it.
    stretch : float, optional
        Mute traces where t0 / t is less than this; by default 0.6 for layers, and for events 0.65,
        or 0.5 with `eta`.
    frequency : float, optional
        The dominant frequency [Hz]; by default it is measured.
    fit : {"auto", "layers", "events"}
        Flatten all reflections with a layered earth, or fit each alone. "auto" takes layers
        wherever they explain the traces.
    guide : Ellipses or array, optional
        A velocity near the primaries': effective ellipses, or pairs of time [s] and velocity.
    multiples : bool
        First suppress ringing, and multiples that are slower than the primaries.

    Returns
    -------
    Ellipses
        One row for each time or sample. `fit` says which fit gave it.

    Examples
    --------
    >>> import numpy as np
    >>> from nmoplug import Axis, Model, synthesize
    >>> model = Model([{"vp": 2.5, "bottom": {"depth": 1.5}}])
    >>> offsets = np.random.default_rng(0).uniform(-1.2, 1.2, (150, 2))
    >>> gather = synthesize(model, offsets, Axis(400, 0, 0.004), beds=150, noise=0.5)
    >>> estimate(gather, [1.2]).vslow.round(1)
    array([2.5])
    """
    settings = FitSettings(
        fit=fit,
        vmin=vmin,
        vmax=vmax,
        snap=snap,
        type=type,
        eta=eta,
        slopes=slopes,
        stretch=stretch,
        frequency=frequency,
        multiples=multiples,
    )
    settings.check(gather.unit, gather.time)
    t0 = None if times is None else check_times(times, gather.time.o, gather.time.last)
    with serial_algebra:
        found = analyse(gather, t0, settings, None if guide is None else _guide_on(gather, guide))
        return with_statics_errors(found, gather)
