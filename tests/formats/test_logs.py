"""One sonic log, as LAS files hold it."""

import numpy as np
import pytest

from nmoplug import InputError, read_log

Z = np.arange(200.0, 240, 2)
V = 2500 * np.exp(0.05 * np.random.default_rng(4).normal(size=len(Z)))
GAP, UPPER = (Z > 210) & (Z < 216), Z < 224


def las(curves, *columns, depth=("M", 1), version="VERS. 2.0 :\nWRAP. NO :", between=(" ",) * 4):
    rows = np.column_stack([Z * depth[1], *columns]).tolist()
    data = ["".join(f"{gap}{v!r}" for gap, v in zip(("", *between), row)) for row in rows]  # noqa: B905
    head = f"~Version\n{version}\n~Well\nNULL. -999.25 :\n~Curve\nDEPT.{depth[0]} :\n"
    return head + "".join(f"{curve} :\n" for curve in curves.split()) + "~A\n" + "\n".join(data)


def runs(upper, lower):
    return np.where(UPPER, upper, -999.25), np.where(UPPER, -999.25, lower)


WRAPPED = "VERS. 2.0 :\nWRAP. YES :"
FORMS = {
    "plain": las("DT.US/M", 1e6 / V),
    "a sonic in m/s": las("SONIC.M/S", V),
    "a sonic in no unit": las("SONIC.", V),
    "vp as a slowness": las("VP.US/F", 304800 / V),
    "two runs": las("DT.US/M DT.US/M", *runs(1e6 / V, 1e6 / V)),
    "runs in two units": las("DTCO.US/F DT_2.US/M", *runs(304800 / V, 1e6 / V)),
    "tenths of inches": las("DT.US/M", 1e6 / V, depth=(".1IN", 1 / 0.00254)),
    "commas": las("DT.US/M", 1e6 / V, version="VERS. 3.0 :\nDLM. COMMA :", between=","),
    "wrapped": las("GR. CALI. DT.US/M", Z, Z, 1e6 / V, version=WRAPPED, between="\n  "),
    "wrapped evenly": las("GR. CALI. DT.US/M", Z, Z, 1e6 / V, version=WRAPPED, between=" \n "),
}


def read(tmp_path, text):
    (path := tmp_path / "well.las").write_text(text)
    return read_log(path, "m")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_velocities(tmp_path, form):
    log = read(tmp_path, FORMS[form])
    np.testing.assert_allclose(log.depth, Z)
    np.testing.assert_allclose(log.curves[:, 0] / log.curves[0, 0], V / V[0])


@pytest.mark.parametrize("null", [-999.25, 999.25, 999, -9999, 0])
def test_a_null_of_either_sign_is_a_gap(tmp_path, null):
    log = read(tmp_path, las("DT.US/M", np.where(GAP, null, 1e6 / V)))
    np.testing.assert_allclose(log.depth, Z[~GAP])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (las("GR. DT.US/M", Z, Z, 1e6 / V), "more columns than curves"),
        (las("GR. DT.US/M RHOB.", 1e6 / V, Z), "fewer columns than curves"),
        (las("GR. DT.US/M", Z, Z, V, version=WRAPPED, between="\n  "), "more or fewer columns"),
        (FORMS["plain"] + "\n" + FORMS["plain"], "2 sections of data"),
    ],
)
def test_columns_that_are_not_the_curves_are_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)
