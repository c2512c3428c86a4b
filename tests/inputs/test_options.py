"""Options as users write them."""

import inspect
from datetime import UTC, date, datetime

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin import UsageError
from strf_plugin.inputs.keywords import DECLARED, NetworkKeywords, declared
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
        {"mobile": []},
        {"mobile": ["BRUX", 7]},
        {"kinematic": True, "mobile": ["BRUX"]},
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


@pytest.mark.parametrize("function", [strf.solve, strf.check, strf.archive])
def test_the_signature_and_the_help_show_each_keyword(function):
    parameters = inspect.signature(function).parameters
    assert parameters["orbits"].default == "relaxed"
    assert parameters["mask"].default is None
    for name, option in declared(NetworkKeywords).items():
        assert parameters[name].kind is inspect.Parameter.KEYWORD_ONLY
        assert f"\n{name}\n    {option.help[:20]}" in function.__doc__


def test_a_keyword_of_another_function_is_refused():
    with pytest.raises(TypeError, match="mobile"):
        strf.check("nowhere", mobile="BRUX")


def test_every_keyword_has_its_checked_value():
    assert {*DECLARED, "mobiles"} == set(Options.__dataclass_fields__)
