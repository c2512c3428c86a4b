import re
import subprocess
from contextlib import suppress

import numpy as np
import pymap3d
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.pos import read_pos, write_pos
from strf_plugin.formats.source import Source

MM = 1e-3
COLUMNS = "Q  ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m) age(s) ratio"
DEGREES = f"%  GPST latitude(deg) longitude(deg) height(m) {COLUMNS}\n"
RECORD = "2000 60.0 0.0 0.0 10.0 1 8 0.1 0.2 0.3 0.04 -0.05 0.06 0.0 5.5\n"


def read(text, notes=None):
    return read_pos(Source.from_bytes(text.encode(), "test.pos"), notes or Notes())


@pytest.fixture(scope="module")
def rtklib_output(data, program):
    """The 3 km baseline as RTKLIB writes it with the given options."""

    def run(*options):
        files = ["obs2/07590920.05o", "obs2/30400920.05o", "nav2/07590920.05n"]
        base = ["-r", "-3978241.958", "3382840.234", "3649900.853"]
        command = [program("rnx2rtkp"), "-p", "3", "-ti", "300", *base, *options, *files]
        return read(
            subprocess.run(command, cwd=data / "formats", capture_output=True).stdout.decode()
        )

    return run


def test_every_real_file_is_read_whole(data):
    paths = sorted((data / "formats/pos").iterdir())
    assert paths
    for path in paths:
        notes = Notes()
        solutions = read_pos(Source(path), notes)
        assert solutions.sizes["time"] == len(re.findall(rb"(?m)^\d", path.read_bytes()))
        assert np.abs(np.linalg.norm(solutions.position, axis=1) - 6.37e6).max() < 10e3
        assert not notes.warnings


@pytest.mark.parametrize(
    "options", ["", "-t", "-g", "-a", "-a -g -t", "-g -t -s ,", "-e -s ;", r"-s \t", "-t -d 0 -s |"]
)
def test_every_form_that_rtklib_writes_gives_the_same_solution(rtklib_output, options):
    expected, solutions = rtklib_output("-e"), rtklib_output(*options.split())
    assert np.abs(solutions.time.values - expected.time.values).max() < np.timedelta64(10, "ms")
    np.testing.assert_allclose(solutions.position, expected.position, rtol=0, atol=0.4 * MM)
    np.testing.assert_allclose(
        solutions.reference_position, expected.reference_position, rtol=1e-10
    )
    scale = np.abs(expected.covariance.values).max(axis=(1, 2), keepdims=True)
    assert np.abs((solutions.covariance.values - expected.covariance.values) / scale).max() < 0.06
    np.testing.assert_array_equal(solutions.quality, expected.quality)


def test_deviations_in_north_east_up_become_an_ecef_covariance():
    # At latitude and longitude zero x is up, y east and z north.
    roots = np.array([[0.3, -0.05, 0.06], [-0.05, 0.2, 0.04], [0.06, 0.04, 0.1]])
    np.testing.assert_allclose(read(DEGREES + RECORD).covariance[0], roots * np.abs(roots))


def test_utc_is_kept_and_jst_becomes_utc():
    utc, jst = (read(DEGREES.replace("GPST", scale) + RECORD) for scale in ("UTC", "JST"))
    assert utc.time_system == jst.time_system == "UTC"
    assert utc.time[0] == np.datetime64("2018-05-06T00:01")
    assert jst.time[0] == np.datetime64("2018-05-05T15:01")


def test_an_angle_of_minus_zero_degrees_keeps_its_sign():
    text = DEGREES.replace("(deg)", "(d'\")") + RECORD.replace(" 0.0 0.0", " -1 30 36.0 -0 30 00.0")
    np.testing.assert_allclose(read(text).position[0], pymap3d.geodetic2ecef(-1.51, -0.5, 10))


@pytest.mark.parametrize(
    "damaged",
    [
        RECORD[:30],
        RECORD.replace("10.0", "x0.0"),
        RECORD.replace("10.0", "nan"),
        RECORD.replace("60.0 0.0", "60.0 95.0"),
        RECORD.replace("2000", "99999"),
        RECORD.replace("2000 ", "2018/02/30 00:00:"),
    ],
)
def test_a_damaged_line_is_skipped_with_a_warning(damaged):
    notes = Notes()
    assert read(DEGREES + RECORD + damaged, notes).sizes["time"] == 1
    assert notes.warnings == ["test.pos: skipped 1 damaged record"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RECORD, "no line of column names"),
        (DEGREES, "no readable solution"),
        (DEGREES + RECORD + DEGREES.replace("GPST", "UTC"), "different forms"),
        ("% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n" + DEGREES + RECORD, "geoid"),
        (DEGREES.replace("latitude(deg)", "e-baseline(m)") + RECORD, "ref pos"),
    ],
)
def test_a_file_that_does_not_fix_a_position_is_refused(text, cause):
    with pytest.raises(FormatError, match=f"test.pos.*{cause}"):
        read(text)


@given(st.integers(0, 200), st.integers(0, 20), st.text("0123456789 -.e/:%,\nQ", max_size=8))
def test_a_mutated_file_is_read_or_refused(start, length, insert):
    text = "% ref pos : 1 2 3\n" + DEGREES + RECORD
    with suppress(FormatError):
        assert np.isfinite(read(text[:start] + insert + text[start + length :]).position).all()


def test_what_is_written_is_read_back(tmp_path):
    solutions = read(DEGREES + RECORD + RECORD.replace("60.0 0.0", "61.5 45.0"))
    write_pos(solutions, tmp_path / "out.pos")
    xr.testing.assert_allclose(read_pos(Source(tmp_path / "out.pos"), Notes()), solutions, 0, 1e-4)


def test_rtklib_reads_a_single_position_whatever_the_comments(tmp_path, program):
    solution = read(DEGREES + RECORD.replace(" 0.0 0.0", " 50.123456789 -4.5")).isel(time=0)
    comments = ["UTC latitude(deg)\n" + RECORD, "x" * 5000 + RECORD]
    write_pos(solution[["position", "covariance"]], tmp_path / "out.pos", comments=comments)
    assert read_pos(Source(tmp_path / "out.pos"), Notes()).sizes["time"] == 1
    subprocess.run([program("pos2kml"), "-a", "-c", "0", "out.pos"], cwd=tmp_path, check=True)
    points = re.findall("<coordinates>(.*)</coordinates>", (tmp_path / "out.kml").read_text())
    assert len(points) == 1
    longitude, latitude, _ = map(float, points[0].split(","))
    assert (latitude, longitude) == pytest.approx((50.123456789, -4.5), abs=1.5e-9)
