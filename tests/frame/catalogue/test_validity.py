"""How long, and for which point, a catalogue's coordinates hold."""

import numpy as np
import pytest
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.catalogues.ngs import read_ngs_sheet
from strf_plugin.formats.catalogues.sinex import read_sinex
from strf_plugin.formats.catalogues.ssc import read_ssc
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.source import Source
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import CATALOGUES, read_inputs
from strf_plugin.solution import coordinates
from strf_plugin.survey.station import Station
from strf_plugin.workflows.info import info
from tests.formats.catalogues import texts as made
from tests.formats.catalogues.texts import PLACE_M, read
from tests.frame.catalogue.test_catalogue import QUAKE, assert_moved, locate, sinex, table


def test_extrapolation_widens_the_sigmas_and_warns_only_well_beyond_the_data():
    catalogue = [read(read_ssc, made.SSC.replace("6378137.5", "6378137.0"))]
    assert not locate(catalogue, "2016-06-01")[1]
    found, (warning,) = locate(catalogue, "2023-01-01")
    assert "8 years after its data end" in warning
    sigmas_mm = 1e3 * np.sqrt(np.diag(found["AAAA"].covariance_m2))
    np.testing.assert_allclose(sigmas_mm, [13.7, 7.2, 7.5], atol=0.1)
    own = table("AAAA,6378137,0,0,2010.0,0,0.02,0,ITRF2014", columns=",epoch,vx,vy,vz,frame")
    assert not locate([own], "2026-01-01")[1]


@pytest.mark.parametrize("start", ["", "%=SNX 2.01\n"])
def test_a_break_in_a_latin_1_list_ends_a_solution(start):
    rows = [" AAAA  A    1 P 00:000:00000 13:001:00000 P - séisme"]
    rows += [" AAAA  A    2 P 13:001:00000 00:000:00000 P -"]
    text = start + made.block("SOLUTION/DISCONTINUITY", rows)
    spans = made.spans((1, "05:001:00000", "12:001:00000"))
    files = [sinex(made.coordinates(PLACE_M, (0, 0, 0)), spans)]
    files.append(read(read_sinex, text.encode("latin-1")))
    assert locate(files, "2012-12-01")[0]
    found, (warning,) = locate(files, "2013-01-02")
    assert not found
    assert "a break on 2013-01-01 (séisme)" in warning


def test_igc20s_breaks_choose_the_solution_and_the_sound_stations(data):
    folder = data / "archive-samples"
    files = [read_sinex(Source(folder / n), Notes()) for n in ("IGc20.ssc", "soln_IGc20.snx")]
    answers = {name: locate(files, "2026-12-01", [name]) for name in ("ADIS", "M0SE", "MEDI")}
    sound = [name for name, (found, warnings) in answers.items() if found and not warnings]
    assert "ADIS" not in sound
    assert {"M0SE", "MEDI"} <= set(sound)
    # The span of the solution before the earthquake runs to the end of its day.
    noon, later = (locate(files, t, ["BSHM"])[0]["BSHM"] for t in ("2023-02-06T12", "2023-02-08"))
    np.testing.assert_allclose(noon.position_m, later.position_m, atol=2e-4, rtol=0)


@pytest.mark.parametrize(
    ("frame", "name"), [("IGb08", "psd.snx"), ("ITRF2014", "psd_IGc20.snx"), ("ETRF2000", "p.snx")]
)
def test_terms_are_kept_from_catalogues_that_they_were_not_fitted_with(frame, name):
    linear = sinex(made.coordinates(PLACE_M, (0, 0, 0)), frame=frame)
    found, (warning,) = locate([linear, sinex(QUAKE, name=name)])
    assert_moved(found, 0)
    assert "not applied" in warning


def test_terms_without_a_frame_are_known_by_the_end_of_their_data():
    found, (warning,) = locate([read(read_ssc, made.SSC), sinex(QUAKE)])
    assert_moved(found, [0.46, 0.08, 0])
    assert "not applied" in warning


def test_a_station_that_an_earthquake_moved_asks_for_the_terms():
    shaken = made.SSC.replace("6378137.5000        0.0000", "6378137.0000        0.5000")
    assert "without the post-seismic terms" in locate([read(read_ssc, shaken)])[1][0]


@pytest.mark.parametrize("has_monument", [True, False])
def test_an_ngs_sheet_places_the_antenna_whatever_the_headers_height(data, has_monument):
    text = (data / "archive-samples/gode_20.coord.txt").read_text()
    sheet = read(read_ngs_sheet, text if has_monument else text.partition("Monument:")[0])
    found, warnings = locate([sheet], "2020-01-01", ["GODE"])
    gode = found["GODE"]
    assert (gode.frame, gode.antenna_type, warnings) == ("ITRF2020", "AOAD/M_T        NONE", [])
    arp_m, monument_m = (
        (1130773.531, -4831253.617, 3994200.495),
        (1130773.52, -4831253.571, 3994200.456),
    )
    for height_m, expected_m in [(0, arp_m), (0.0614, monument_m)]:
        time = np.datetime64("2020-01-01", "ns")
        part = xr.Dataset(coords={"time": [time]}, attrs={"antenna_height": height_m})
        stations, catalogue = {"GODE": Station("GODE", (part,))}, Catalogue.build([sheet], Notes())
        located = coordinates.locate(stations, (), {}, catalogue, time, Options(), Notes())
        np.testing.assert_allclose(located["GODE"].position_m, expected_m, atol=1e-3, rtol=0)
    with pytest.raises(FormatError, match="whole NGS"):
        read(read_ngs_sheet, text.partition("VZ")[0])


def test_station_lists_are_named_and_give_no_coordinates(data, tmp_path):
    sites = made.block("SITE/ID", [" ABMF  A 97103M001 P Made up  298 28 20.9  16 15 44.3   -25.0"])
    (tmp_path / "igs.snx").write_text(f"%=SNX 2.02\n{sites}%ENDSNX\n")
    lists = [*sorted((data / "archive-samples").glob("IGSNetwork*")), tmp_path / "igs.snx"]
    described = info(lists)
    assert [one.kind for one in described].count(Kind.STATION_LIST) == 2
    assert all("IGS station list" in one.warnings[0] for one in described)
    given = read_inputs([data / "archive-samples", tmp_path], Options(), Notes())
    catalogue = Catalogue.build(given.of(*CATALOGUES), Notes())
    assert "GODE" in catalogue
    assert "ABMF" not in catalogue
