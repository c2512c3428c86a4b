import numpy as np
import pytest
import xarray as xr

from strf_plugin.network.stations import bands
from strf_plugin.network.stations.signals import tracked_bands

B1I_HZ, B1C_HZ, LIGHT_M_S = 1561.098e6, 1575.42e6, 299792458.0


@pytest.mark.parametrize("version", ["3.02", "3.04"])
@pytest.mark.parametrize(
    ("mode", "hertz", "band"),
    [("I", B1I_HZ, 2), ("P", B1C_HZ, 1), ("X", B1I_HZ, 2), ("X", B1C_HZ, 1)],
)
def test_beidou_band_1_is_told_by_mode_and_data_whatever_the_version(version, mode, hertz, band):
    range_m = 2.2e7 + 400.0 * np.arange(9)[:, None]
    values = {
        f"C1{mode}": range_m + 0.3 * np.sin(range_m),
        f"L1{mode}": range_m * hertz / LIGHT_M_S,
    }
    variables = {name: (("time", "sv"), grid) for name, grid in values.items()}
    dataset = xr.Dataset(variables, {"sv": ["C23"]}, {"version": version})
    assert list(tracked_bands(dataset, "C")["C23"]) == [band]


def test_extra_bands_are_those_that_near_stations_share_beside_the_pair():
    tracked = {
        "E01": {"ROVR": {1, 7}, "BASE": {1, 5}, "AFAR": {1, 5}},
        "E02": {"ROVR": {1, 5, 7, 8}, "BASE": {1, 5, 7, 8}},
        "G01": {"ROVR": {1, 2, 5}, "BASE": {1, 2}, "AFAR": {1, 2, 5}},
    }
    main = bands.main_bands(tracked, ["ROVR"], 2)
    assert main == {"E01": (1, 5), "E02": (1, 5), "G01": (1, 2)}
    assert bands.extra_bands(tracked, main, ["ROVR", "BASE"]) == [("E01", 1), ("E02", 7)]
    assert not bands.extra_bands(tracked, main, [])
