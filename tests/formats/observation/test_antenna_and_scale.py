"""The serial number, zero direction and scale factors, by every way of reading a file."""

import numpy as np
import pytest
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.observation import attach_header, load_with_georinex, write_observations
from strf_plugin.formats.source import Source
from tests.formats.observation.builders import card, epoch, event, read, rinex

AZI, XYZ = "ANTENNA: ZERODIR AZI", "ANTENNA: ZERODIR XYZ"
SCALED = card("    10     2    L1    L2", "OBS SCALE FACTOR")
SWAP = card(f"{'B-77':20}LEIAR20 LEIM", "ANT # / TYPE") + card("      180.0000", AZI)


@pytest.mark.parametrize(
    ("extra", "azimuth_deg"),
    [
        (card("      -90.0000", AZI), 270),
        (card("", AZI), 0),
        (card("0.0 1.0 0.0", XYZ), 90),
        (card("       30.0000", AZI) + card("0.0 0.0 0.0", XYZ), 30),
    ],
)
def test_the_zero_direction_is_an_azimuth_from_north_through_east(extra, azimuth_deg):
    ds, notes = read(rinex(extra=extra))
    np.testing.assert_allclose(ds.antenna_azimuth, azimuth_deg)
    assert not notes.warnings


def test_a_tilt_is_a_warning_and_a_corrupt_azimuth_an_error():
    assert "tilted by 30°" in read(rinex(extra=card("0.866 0 0.5", XYZ)))[1].warnings[0]
    with pytest.raises(FormatError, match=AZI):
        read(rinex(extra=card("south", AZI)))


def test_a_new_unit_holds_from_its_event_also_when_attached_or_written(tmp_path):
    path = tmp_path / "a.rnx"
    path.write_text(rinex(3, 1) + event(3, 4, SWAP) + epoch(3, 30))
    ds = xr.load_dataset(path, engine="strf")
    write_observations(ds, tmp_path / "b.rnx")
    attached = attach_header(ds.reset_coords(drop=True), path)
    for one in (ds, attached, read((tmp_path / "b.rnx").read_text())[0]):
        assert one.antenna_serial.values.tolist() == ["1", "B-77"]
        assert one.antenna_azimuth.values.tolist() == [0, 180]
    assert attach_header(ds, antenna_type="OTHER").antenna_serial.values.tolist() == ["", ""]


def test_a_joined_file_does_not_inherit_the_azimuth():
    ds, _ = read(rinex(3, 1, extra=card("90", AZI)) + rinex(3, 0) + epoch(3, 30))
    assert ds.antenna_azimuth.values.tolist() == [90, 0]


def test_rinex_2_scale_factors_hold_for_every_system_and_from_their_event():
    change = event(2, 4, card("   100", "OBS SCALE FACTOR")) + epoch(2, 30)
    ds, clean = read(rinex(2, 1, extra=SCALED) + change)[0], read(rinex(2, 2))[0]
    np.testing.assert_allclose(clean.L2 / ds.L2, [[10] * 3, [100] * 3])
    np.testing.assert_allclose(clean.C1 / ds.C1, [[1] * 3, [100] * 3])


def test_values_from_georinex_are_divided_once(tmp_path):
    path = tmp_path / "a.20o"
    path.write_text(rinex(2, extra=SCALED))
    ours, theirs = read(path.read_text())[0], load_with_georinex(Source(path), Notes())
    stored = read(rinex(2))[0].reset_coords(drop=True).drop_attrs()
    for ds in (theirs, *(attach_header(one, path) for one in (theirs, ours, stored))):
        np.testing.assert_allclose(ds.L1.sortby("sv"), ours.L1)
