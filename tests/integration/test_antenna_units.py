"""An individual calibration and a turned antenna, from the header to the SINEX file."""

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.models.spherical import enu_axes
from strf_plugin.simulation.antennas import antex_text
from tests.integration.networks import MM, apart_m

pytestmark = pytest.mark.slow

TYPE = "SIMULATED_A     NONE"


@pytest.fixture
def inputs(net, tmp_path):
    """The unit's phase centre is 30 mm nearer its north mark than the type's, and it faces east."""
    lines = antex_text([TYPE], "G", "SIMULATED").replace(TYPE + " " * 4, TYPE + "4711").splitlines()
    unit = next(i for i, line in enumerate(lines) if "4711" in line)
    lines[unit:] = [
        f"{float(line[:10]) + 30:10.2f}{line[10:]}" if "NORTH / EAST" in line else line
        for line in lines[unit:]
    ]
    (tmp_path / "unit.atx").write_text("\n".join(lines[:4] + lines[unit - 1 :]) + "\n")
    rover = net["ROVR"].assign_attrs(antenna_serial="4711", antenna_azimuth=90.0)
    return [rover, tmp_path / "unit.atx"]


def test_the_units_calibration_is_turned_applied_and_recorded(net, clean, inputs, tmp_path):
    result = net.solve(ROVR=inputs)
    moved_m = enu_axes(net.truth) @ (result["position"] - clean["position"]).values
    # The type's own ionosphere-free offset, 3.3 mm north and 2.0 mm west, turns too.
    assert moved_m / MM == pytest.approx([-35.4, 1.3, 0], abs=1)
    assert result["antenna_calibration"].sel(station="ROVR") == "SIMULATED_A NONE serial 4711"
    strf.report(result, [tmp_path / f"a.{suffix}" for suffix in ("nc", "json", "html")])
    strf.report(tmp_path / "a.nc", [tmp_path / "a.snx"])
    text = (tmp_path / "a.snx").read_text()
    assert f"\n {TYPE} 4711  0.0900 0.0310 -.0005 0.1200 0.0295 0.0005 " in text
    assert f"{TYPE} 4711    90\n" in text


def test_a_replaced_type_drops_the_serial_number(net, clean, inputs):
    result = net.solve(ROVR=inputs, antenna=TYPE)
    assert not np.any(result["antenna_serial"].values != "")
    assert apart_m(result, clean) < 8 * MM


def test_a_repeated_file_without_the_serial_number_is_no_other_antenna(net, clean):
    later = net["ROVR"].isel(time=slice(30, None))
    result = net.solve(ROVR=[net["ROVR"].assign_attrs(antenna_serial="4711"), later])
    assert result["antenna_serial"].sel(station="ROVR") == "4711"
    assert apart_m(result, clean) < 1 * MM
