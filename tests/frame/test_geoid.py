import struct

import numpy as np
import pytest
from PIL import Image

from strf_plugin import FormatError, UsageError
from strf_plugin.frame.geoid import Geoid

NGA_POINTS = [
    (38.6281550, 269.7791550, -31.628),
    (-14.6212170, 305.0211140, -2.969),
    (46.8743190, 102.4487290, -43.575),
    (-23.6174460, 133.8747120, 15.871),
    (38.6254730, 359.9995000, 50.066),
    (-0.4667440, 0.0023000, 17.329),
]
"""NGA's test output for EGM96 (outintpt.dat), which is interpolated by splines."""


def gtx(path, values):
    """Nodes a degree apart, from 50° north and 4° east."""
    values = np.array(values, ">f4")
    path.write_bytes(struct.pack(">4d2i", 50, 4, 1, 1, *values.shape) + values.tobytes())
    return path


def undulation(path, latitude, longitude):
    return Geoid(path).undulation_m(np.array([latitude]), np.array([longitude]))[0]


def test_egm96_gives_the_published_undulations(egm96):
    latitude, longitude, published_m = np.array(NGA_POINTS).T
    found_m = Geoid(egm96).undulation_m(latitude, (longitude + 180) % 360 - 180)
    assert found_m == pytest.approx(published_m, abs=0.06)  # bilinear on a grid of 15′


def test_a_path_may_have_spaces(tmp_path):
    grid = gtx(tmp_path / "my +own geoid é.gtx", [[40, 42], [44, 46]])
    assert undulation(grid, 50.5, 4.25) == pytest.approx(42.5)


def test_a_geotiff_is_read(tmp_path):
    geographic_points = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 2, 2048, 0, 1, 4326)
    tags = {
        33550: (1.0, 1.0, 0.0),
        33922: (0.0, 0.0, 0.0, 4.0, 51.0, 0.0),
        34735: geographic_points,
    }
    tags[277] = 1  # samples per pixel
    image = Image.fromarray(np.array([[44, 46], [40, 42]], "f4"))
    image.save(tmp_path / "geoid.tif", tiffinfo=tags)
    assert undulation(tmp_path / "geoid.tif", 50.5, 4.25) == pytest.approx(42.5)
    image.save(tmp_path / "picture.tif")
    with pytest.raises(FormatError, match="cannot read it"):
        Geoid(tmp_path / "picture.tif")


@pytest.mark.parametrize("longitude", [3.9, 5.5])
def test_a_place_outside_the_grid_or_in_a_gap_is_refused(tmp_path, longitude):
    grid = gtx(tmp_path / "gap.gtx", [[40, -88.8888, -88.8888]] * 2)
    with pytest.raises(UsageError, match="has no value at latitude 50"):
        undulation(grid, 50.5, longitude)


def test_what_is_no_geoid_is_refused(tmp_path):
    with pytest.raises(FormatError, match="no geoid in metres"):
        undulation(gtx(tmp_path / "terrain.gtx", [[500] * 2] * 2), 50.5, 4.5)
    whole = (tmp_path / "terrain.gtx").read_bytes()
    for content in (b"", b"station,x,y,z\n" * 9, whole[:-4]):
        (tmp_path / "bad.gtx").write_bytes(content)
        with pytest.raises(FormatError, match="no geoid grid"):
            Geoid(tmp_path / "bad.gtx")
    with pytest.raises(UsageError, match="no such file"):
        Geoid(tmp_path / "absent.gtx")
