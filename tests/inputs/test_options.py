"""Options as users write them."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from strf_plugin import UsageError
from strf_plugin.inputs.options import Options

NOON = np.datetime64("2016-01-05T12:00", "ns")


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("mobile", " brux00bel", "BRUX"),
        ("systems", "e,g", "GE"),
        ("systems", ["R", "G"], "GR"),
        ("orbits", "FREE", "free"),
        ("start", "2016-01-05 12:00", NOON),
        ("start", datetime(2016, 1, 5, 12), NOON),
        ("start", NOON, NOON),
        ("end", date(2016, 1, 5), np.datetime64("2016-01-05")),
        ("mask", 0, 0.0),
    ],
)
def test_usual_spellings_are_understood(name, given, meant):
    assert getattr(Options.of(**{name: given}), name) == meant


@pytest.mark.parametrize(
    "given",
    [
        {"mobile": ["BRUX", "ROAP"]},
        {"mobile": " "},
        {"systems": "GPS"},
        {"systems": 5},
        {"start": "2016-01-05T12:00Z"},
        {"start": datetime(2016, 1, 5, tzinfo=UTC)},
        {"start": "05/01/2016"},
        {"start": 2016},
        {"start": np.datetime64("NaT")},
        {"start": "2016-01-06", "end": "2016-01-05"},
        {"interval": 0},
        {"interval": float("nan")},
        {"mask": -1},
        {"orbit_sigma": 1, "orbits": "fixed"},
        {"header_positions": "no"},
        {"colour": "red"},
    ],
    ids=str,
)
def test_senseless_values_are_usage_errors_that_name_the_option(given):
    with pytest.raises(UsageError, match=next(iter(given)).replace("_", "-")):
        Options.of(**given)
