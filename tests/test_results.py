"""Results as pandas and xarray hold them."""

from dataclasses import replace
from io import StringIO
from pathlib import Path

import numpy as np
import pandas
import pytest

import nmoplug

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("name", ["ellipses-2", "ellipses-3", "avo-1"])
def test_a_dataframe_is_the_programs_table(sh, name):
    read = nmoplug.read_avo if "avo" in name else nmoplug.read_ellipses
    frame = read(STORED / f"{name}.rsf").to_dataframe()
    table = pandas.read_csv(StringIO(sh(f"sfazattr < '{STORED}/{name}.rsf' csv=y").stdout))
    pandas.testing.assert_frame_equal(frame, table, check_dtype=False, rtol=1e-3)
    assert (frame.attrs["units"]["x"], frame.attrs["units"]["t0"]) == ("m", "s")


def test_a_dataset_is_indexed_by_place_and_has_units():
    rock = nmoplug.read_ellipses(STORED / "ellipses-3.rsf").in_unit("km")
    dataset = rock.to_xarray()
    assert dataset.anisotropy.dims == ("y", "x", "event")
    assert dataset.depth.sel(x=0.4, y=0.2, event=1, method="nearest") == rock.depth[0, 1, 1]
    assert (dataset.vfast.units, dataset.depth.units, dataset.x.units) == ("km/s", "km", "km")
    assert dataset.status.values.tolist() == rock.labels.tolist()


def test_turned_grids_samples_and_single_midpoints_keep_their_coordinates():
    turned = nmoplug.read_ellipses(STORED / "ellipses-1.rsf")
    assert turned.to_xarray().x.dims == ("row", "column")
    np.testing.assert_array_equal(turned.to_xarray().y, turned.y)
    time = nmoplug.Axis(5, 1.0, 0.25)
    one = nmoplug.resample(replace(turned, interval=False).at(0, 1), time).to_xarray()
    assert (one.vfast.dims, one.x) == (("t0",), turned.x[0, 1])
    assert one.t0.values.tolist() == time.values.tolist()
