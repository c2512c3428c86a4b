"""A clock breaks where no phase ties it to the reference, and stability stops there."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from strf_plugin.reporting.stability import stability
from strf_plugin.timing.clock_breaks import find_clock_breaks

WHOLE, RESTARTED = [(0, 9)], [(0, 4), (5, 9)]


def breaks(spans, known=None):
    """``spans`` has the arcs of each station and satellite. Station 0 is the reference."""
    rows = np.array([(*key, *span) for key, own in spans.items() for span in own])
    arcs = SimpleNamespace(
        **dict(zip(("station", "satellite", "first", "last"), rows.T, strict=True))
    )
    known = np.ones((10, rows[:, 0].max() + 1), bool) if known is None else known
    return np.argwhere(find_clock_breaks(arcs, 0, known)).tolist()


@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        ({(0, 0): WHOLE, (1, 0): RESTARTED}, [[5, 1]]),
        ({(0, 0): RESTARTED, (1, 0): WHOLE, (2, 0): WHOLE}, [[5, 1], [5, 2]]),
        ({(0, 0): WHOLE, (1, 0): RESTARTED, (0, 1): WHOLE, (1, 1): WHOLE}, []),
        ({(0, 0): WHOLE, (1, 0): RESTARTED, (0, 1): RESTARTED, (1, 1): WHOLE}, [[5, 1]]),
        ({(0, 0): WHOLE, (1, 0): WHOLE, (1, 1): WHOLE, (2, 1): WHOLE}, []),
    ],
    ids=["restart", "of the reference", "one satellite kept", "none in common", "through another"],
)
def test_a_break_needs_all_phases_cut(spans, expected):
    assert breaks(spans) == expected


def test_a_gap_is_a_break_only_if_no_arc_spans_it():
    known = np.ones((10, 2), bool)
    known[3:6, 1] = False
    assert breaks({(0, 0): WHOLE, (1, 0): WHOLE}, known) == []
    assert breaks({(0, 0): WHOLE, (1, 0): [(0, 2), (6, 9)]}, known) == [[6, 1]]


def test_stability_has_no_term_across_a_break():
    epoch = np.arange(40)
    clocks = xr.Dataset(
        {"clock_offset": ("time", 1e-9 * (epoch >= 20)), "clock_break": ("time", epoch == 20)},
        {"time": np.datetime64("2020-01-01", "ns") + epoch * np.timedelta64(30, "s")},
    )
    found = stability(clocks, [30, 90])
    assert found.terms.values.tolist() == [36, 28]
    assert not found.adev.any()
    assert not found.mdev.any()
    assert stability(clocks.drop_vars("clock_break"), [30]).adev > 1e-12
