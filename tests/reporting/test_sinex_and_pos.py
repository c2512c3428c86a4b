"""What we write, as other people's programs and our own readers take it."""

import csv
import re
import subprocess

import numpy as np
import pymap3d
import pytest

import strf_plugin as strf
from strf_plugin.errors import Notes
from strf_plugin.formats.catalogues.sinex import read_sinex
from strf_plugin.formats.pos import read_pos
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables.coordinates import read_coordinate_table
from tests.saved.results import VERSION_1

TENTH_MM, PS = 1e-4, 1e-12

PEER = """
import json, sys
from gnssanalysis.gn_io import clk, sinex
snx, clocks = sys.argv[1:]
vector = sinex._get_snx_vector(snx, stypes=["EST", "APR"], format="raw", verbose=False)
(matrix,), _ = sinex._get_snx_matrix(snx, stypes=["EST"], verbose=False)
site = sinex._get_snx_id(snx).iloc[0]
records = clk.read_clk(clocks).loc["AR"].reset_index()
print(json.dumps({
    "position": vector["VAL"]["EST"].tolist(),
    "apriori": vector["VAL"]["APR"].tolist(),
    "sigma": vector["STD"]["EST"].tolist(),
    "covariance": matrix.tolist(),
    "site": [site.CODE, float(site.LAT), float(site.LON)],
    "clocks": records[["J2000", "CODE", "EST", "STD"]].values.tolist(),
}))
"""


@pytest.fixture
def result():
    return strf.open_result(VERSION_1)


@pytest.fixture(scope="module")
def peer(gnssanalysis, tmp_path_factory):
    folder = tmp_path_factory.mktemp("peer")
    return gnssanalysis(PEER, *strf.report(VERSION_1, [folder / "a.snx", folder / "a.clk"]))


def from_j2000(seconds):
    return np.datetime64("2000-01-01T12:00") + np.timedelta64(seconds, "s")


def test_gnssanalysis_reads_the_sinex_with_its_covariance(peer, result):
    # Not the epoch: version 0.0.60 counts the days of the year from 0, in every SINEX file.
    for name in ("position", "apriori"):
        assert np.linalg.norm(peer[name] - result[name].values) < TENTH_MM
    covariance_m2 = result["covariance"].values
    assert np.array(peer["covariance"]) == pytest.approx(covariance_m2, rel=1e-9)
    assert peer["sigma"] == pytest.approx(np.sqrt(np.diag(covariance_m2)), rel=1e-5)
    assert peer["site"] == ["ROVR", pytest.approx(48, abs=1e-4), pytest.approx(11, abs=1e-4)]


def test_gnssanalysis_reads_every_clock_to_a_picosecond(peer, result):
    assert len(peer["clocks"]) == result["clock_offset"].count() == 48
    for seconds, name, offset_s, sigma_s in peer["clocks"]:
        ours = result.sel(time=from_j2000(seconds), station=name)
        assert abs(offset_s - ours["clock_offset"]) < PS
        assert abs(sigma_s - ours["clock_sigma"]) < PS


def test_rtklib_reads_the_position_to_a_tenth_of_a_millimetre(result, program, tmp_path):
    result.attrs["warnings"] = "UTC latitude(deg) Q ns " * 30 + "\nx\r2024/04/15 00:00:00 1 2 3"
    result.strf.save(tmp_path / "a.pos")
    subprocess.run([program("pos2kml"), "-gpx", "-a", "-tg", "a.pos"], cwd=tmp_path, check=True)
    text = (tmp_path / "a.gpx").read_text()
    (found,) = re.findall(r'<wpt lat="(.*)" lon="(.*)">\s*<ele>(.*)</ele>', text)
    ours = (float(result[name]) for name in ("latitude", "longitude", "height"))
    assert np.abs(pymap3d.geodetic2enu(*map(float, found), *ours)).max() < TENTH_MM
    assert "2024-04-15T00:27:30" in text


def test_our_sinex_is_a_catalogue_with_frame_and_antenna(result, tmp_path):
    result.strf.save(tmp_path / "a.snx")
    read = read_sinex(Source(tmp_path / "a.snx"), notes := Notes())
    assert not notes.warnings
    assert read.attrs["frame"] == "ITRF2020"
    assert read["epoch"].values[0] == np.datetime64(result.attrs["epoch"])
    assert read["covariance"].values[0, :3, :3] == pytest.approx(result["covariance"], rel=1e-4)
    assert read["antenna_type"].item() == "SIMULATED_A     NONE"
    assert read["eccentricity_first"].item() == 1.5


def test_a_frame_that_a_warning_names_is_not_taken_for_the_solutions(result, tmp_path):
    result.assign_attrs(frame="unknown", warnings="ITRF2014.SSC: old").strf.save(tmp_path / "a.snx")
    assert read_sinex(Source(tmp_path / "a.snx"), Notes()).attrs["frame"] == "unknown"


def test_south_and_west_keep_their_signs_in_sinex(result, tmp_path):
    result["position"].values[:] = pymap3d.geodetic2ecef(-0.5, -70.999999, 10)
    result.strf.save(tmp_path / "a.snx")
    assert " 289  0  0.0  -0 30  0.0    10.0\n" in (tmp_path / "a.snx").read_text()


def test_the_csv_holds_the_coordinates_and_is_a_catalogue(result, tmp_path):
    result.strf.save(tmp_path / "a.csv")
    read = read_coordinate_table(Source(tmp_path / "a.csv"), Notes())
    assert np.linalg.norm(read["position"].values[0] - result["position"].values) < TENTH_MM
    assert read.attrs["frame"] == "ITRF2020"
    assert read["epoch"].values[0] == np.datetime64(result.attrs["epoch"])


def test_text_from_files_stays_text_in_every_format(result, tmp_path):
    name, text = "=1\nÄ", "@A1\n+SOLUTION/ESTIMATE\r\x1b[2J;=2" + "é" * 200
    result = result.assign_coords(
        station=[name if s == "ROVR" else s for s in result.station.values]
    )
    for variable in ("receiver", "antenna", "marker_number"):
        result[variable] = ("station", [text] * 4)
    result.attrs |= {"mobile": name, "frame": text, "warnings": text}
    strf.report(result, [tmp_path / f"a.{suffix}" for suffix in ("snx", "pos", "csv")])
    lines = (tmp_path / "a.snx").read_bytes().decode("ascii").split("\n")
    assert all(line.isprintable() and len(line) <= 80 for line in lines)
    assert lines.count("+SOLUTION/ESTIMATE") == 1
    for reader, path in ((read_sinex, "a.snx"), (read_pos, "a.pos")):
        read = reader(Source(tmp_path / path), notes := Notes())
        assert not notes.warnings
        assert np.abs(read["position"].values - result["position"].values).max() < TENTH_MM
    with (tmp_path / "a.csv").open(newline="", encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert row["station"].startswith("'=")
    assert row["frame"].startswith("'@")


def test_a_result_without_times_says_what_the_format_needs(result, tmp_path):
    del result.attrs["epoch"]
    with pytest.raises(strf.StrfError, match="`epoch`"):
        result.strf.save(tmp_path / "a.pos")


def test_a_result_that_recorded_no_phase_centre_says_so_in_sinex(result, tmp_path):
    result.strf.save(tmp_path / "a.snx")
    text = (tmp_path / "a.snx").read_text()
    assert "No phase centre is given" in text
    assert re.search(r"\+SITE/GPS_PHASE_CENTER\n\*.*\n-SITE", text)
