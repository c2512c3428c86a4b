import numpy as np

from strf_plugin.models.ocean_loading import ocean_loading_m
from strf_plugin.models.timescales import to_gps

MM = 1e-3

# The Reykjavik example published with the IERS program HARDISP: its input, and every second hour
# of its output (up, south, west) from 2009-06-25 00:00 UTC.
AMPLITUDE_M = 1e-5 * np.array(
    [
        [2359, 1481, 448, 419, 273, 33, 88, 5, 81, 34, 34],
        [514, 280, 89, 78, 106, 74, 35, 18, 4, 1, 3],
        [209, 77, 51, 21, 151, 66, 47, 19, 14, 8, 6],
    ]
)
PHASE_DEG = np.array(
    [
        [78.5, 102.3, 76.3, 104.1, -52.0, -160.4, -52.6, -128.0, -174.8, -175.7, -178.1],
        [54.2, 93.8, 38.9, 96.9, 2.3, -12.5, 3.1, -31.6, -144.4, -122.6, -173.5],
        [156.2, -167.1, 141.9, -164.9, 155.9, 178.7, 155.6, -168.5, 177.7, 178.7, 179.7],
    ]
)
HARDISP_M = 1e-6 * np.array(
    [
        [-26799, -581, -4764],
        [10158, -1161, 2656],
        [37534, 503, 6044],
        [31016, 2290, 2531],
        [-1916, 1833, -3916],
        [-29641, -1072, -6436],
        [-26579, -4114, -1969],
        [2867, -4550, 5700],
        [29107, -1761, 9439],
        [25972, 2101, 5508],
        [-4277, 4011, -2863],
        [-33196, 2738, -8429],
    ]
)


def test_reproduces_the_hardisp_example_for_reykjavik():
    time = to_gps("2009-06-25T00:00:00", "UTC") + np.arange(0, 24, 2) * np.timedelta64(1, "h")
    east, north, up = ocean_loading_m(time, AMPLITUDE_M, PHASE_DEG).T
    assert np.abs(np.transpose([up, -north, -east]) - HARDISP_M).max() < 0.05 * MM


def test_m2_follows_the_nodal_cycle():
    """The tide tables' node factor of M2 is 0.963 in mid-2006 and 1.038 in late 2015."""
    # The same response at all four semidiurnal waves, so that none is spread unevenly.
    amplitude_m = np.zeros((3, 11))
    amplitude_m[0, :4] = [0.6322, 0.2941, 0.1210, 0.0799]
    hours = np.arange(-8760, 8760, 5)
    carrier = np.exp(-1j * np.radians(28.9841042) * hours)
    for middle, factor in (("2006-06-19", 0.963), ("2015-10-09", 1.038)):
        time = np.datetime64(middle, "ns") + hours * np.timedelta64(1, "h")
        up_m = ocean_loading_m(time, amplitude_m, np.zeros((3, 11)))[:, 2]
        m2_m = 2 * abs(np.average(up_m * carrier, weights=np.hanning(len(hours))))
        assert abs(m2_m / 0.6322 - factor) < 0.005
