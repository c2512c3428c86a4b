import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strf_plugin.arrays import group_medians, row_medians, run_starts


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(st.integers(0, 1000), st.integers(1, 9))
def test_medians_equal_numpys_whatever_is_missing(seed, width):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((12, width)) < 0.4, np.nan, rng.normal(size=(12, width)))
    expected = np.nanmedian(values, axis=1)
    np.testing.assert_allclose(row_medians(values), expected)
    order = rng.permutation(values.size)
    np.testing.assert_allclose(group_medians(order // width, values.ravel()[order], 12), expected)


def test_a_run_starts_where_any_key_changes():
    starts = run_starts(np.array([1, 1, 1, 2]), np.array([5, 5, 6, 6]))
    assert starts.tolist() == [True, False, True, True]
