import numpy as np
import pytest

from common.intensity import filter_gain, intensity_class, official_intensity


def test_filter_has_the_published_gains():
    gains = filter_gain(np.array([0, 0.5, 1, 5, 10]))
    np.testing.assert_allclose(gains, [0, 1.12341, 0.99637, 0.41005, 0.22350], atol=6e-6)


@pytest.mark.parametrize(
    ("raw", "rounded", "name"),
    [
        (-1.0, -1.0, "0"),
        (0.494, 0.4, "0"),
        (0.495, 0.5, "1"),
        (4.494, 4.4, "4"),
        (4.495, 4.5, "5-"),
        (4.995, 5.0, "5+"),
        (5.99, 5.9, "6-"),
        (6.4949, 6.4, "6+"),
        (6.495, 6.5, "7"),
    ],
)
def test_official_rounding_decides_the_class(raw, rounded, name):
    assert (official_intensity(raw), intensity_class(raw)) == (rounded, name)
