import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from strf_plugin.network.screening.cycle_slips import _medians_of_five


def test_the_running_median_equals_that_of_a_sort():
    values = np.random.default_rng(0).integers(0, 9, 2000).astype(float)
    expected = np.median(sliding_window_view(values, 5), axis=1)
    np.testing.assert_array_equal(_medians_of_five(values), expected)
