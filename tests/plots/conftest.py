import numpy as np
import pytest

from nmoplug.plots import style


@pytest.fixture
def ax():
    return style.new_figure(4, 4).add_subplot()


@pytest.fixture
def compass():
    return style.new_figure(4, 4).add_subplot(projection="polar")


@pytest.fixture
def on_paper():
    """The azimuth in [0, 180) of the line between two data points, as it lies on the page."""

    def azimuth(axes, start, end):
        axes.figure.draw_without_rendering()
        right, up = np.subtract(*axes.transData.transform([end, start]))
        return np.degrees(np.arctan2(right, up)) % 180

    return azimuth
