import numpy as np
import pytest
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.network.stations.glonass_channels import choose_channels
from strf_plugin.survey.station import Station

TRUE = {"R01": 1, "R02": -4}


def station(name, stated=TRUE, epochs=60, interval_s=30):
    """Ranges that change by 500 m/s, with noisy code, a clock jump in the code and a slip."""
    seconds = interval_s * np.arange(epochs)
    range_m = 2.1e7 + np.outer(seconds, [500.0, -500.0])
    cycles = range_m * (1602e6 + 562_500 * np.array([*TRUE.values()])) / 299_792_458
    code_m = range_m + np.random.default_rng(1).normal(0, 0.3, range_m.shape)
    code_m[epochs // 2 :] += 299_792.458
    cycles[epochs // 3 :] += 1000
    part = xr.Dataset(
        {"C1C": (("time", "sv"), code_m), "L1C": (("time", "sv"), cycles)},
        {"time": np.datetime64("2024-01-01", "ns") + seconds.astype("m8[s]"), "sv": [*TRUE]},
        {"glonass_channels": " ".join(f"{sv}:{k}" for sv, k in stated.items())},
    )
    return Station(name, (part,))


def choose(broadcast, a=TRUE, b=TRUE, **keywords):
    stations = {"A": station("A", a, **keywords), "B": station("B", b, **keywords)}
    channels = choose_channels(stations, broadcast, TRUE, notes := Notes())
    return channels, [(note.code, note.station) for note in notes.only("warning")]


@pytest.mark.parametrize("span", [{}, {"epochs": 300, "interval_s": 1}])
@pytest.mark.parametrize(
    ("broadcast", "a", "b", "blamed"),
    [
        (TRUE, TRUE, TRUE, []),
        ({"R01": -7, "R02": -7}, TRUE, TRUE, [""]),
        ({}, TRUE | {"R01": 2}, TRUE, ["A"]),
        (TRUE | {"R02": -3}, TRUE, TRUE | {"R02": -3}, ["", "B"]),
        (TRUE | {"R01": 0}, {}, {}, [""]),
    ],
)
def test_the_data_decide_and_the_wrong_files_are_named(broadcast, a, b, blamed, span):
    warned = [("glonass-channel-wrong", name) for name in blamed]
    assert choose(broadcast, a, b, **span) == (TRUE, warned)


def test_too_few_data_leave_it_to_the_majority_with_a_warning():
    assert choose({"R01": 5}, epochs=4) == (TRUE, [("glonass-channel-doubtful", "")])
