"""The finder, through the real downloader, over mirrors of small simulated files."""

import time
from contextlib import ExitStack
from itertools import islice, takewhile

import numpy as np
import pytest

from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind, find_inputs
from strf_plugin.sources.downloads import Downloader, Unavailable
from strf_plugin.sources.finder import Finder
from tests.sources import mirror

T = np.datetime64
DAY = T("2024-04-15T00:00"), T("2024-04-15T23:59:30")
NOON = T("2024-04-15T10:00"), T("2024-04-15T16:00")
BRUSSELS, OTTAWA = (4027881, 306998, 4919499), (1112777, -4341475, 4522955)
SINEX = b"%=SNX 2.02 SIM 24:106:00000 SIM 24:106:00000 24:106:00000 P 00000 0\n%ENDSNX\n"


@pytest.fixture
def root(tmp_path):
    (tmp_path / "mirror").mkdir()
    return tmp_path / "mirror"


@pytest.fixture
def notes():
    return Notes()


@pytest.fixture
def finder(root, notes, tmp_path, monkeypatch):
    monkeypatch.setenv("STRF_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.delenv("STRF_SOURCES", raising=False)
    with ExitStack() as stack:

        def make(now="2025-06-01", at=root):
            monkeypatch.setenv("STRF_MIRROR", str(at))
            return Finder(stack.enter_context(Downloader(notes)), notes, T(now))

        yield make


@pytest.fixture(scope="module")
def rinex(sample):
    """Simulated observations and navigation."""
    paths = {kind: source.path for source, kind in find_inputs(sample, Notes())}
    return paths[Kind.OBSERVATION], paths[Kind.NAVIGATION]


def names(offers):
    return [offer.url.rpartition("/")[2] for offer in offers]


def listed(alternatives):
    return [names(each) for each in takewhile(lambda each: each[0].is_listed, alternatives)]


def touch(root, archive, holding, day, *files):
    for name in files:
        mirror.put(root, archive, holding, name, b"", day)


def test_every_form_of_name_is_matched_and_ranked(root, finder):
    best_first = [
        "BRUX00BEL_S_20241060000_01D_30S_MO.crx.gz",
        "BRUX00BEL_R_20241060000_01D_30S_MO.rnx.gz",
        "BRUX00BEL_R_20241060000_01D_15S_MO.crx.gz",
        "BRUX1060.24D.Z",
        "brux1060.24o.gz",
    ]
    others = ["BRUX10BEL_R_20241060000_01D_30S_MO.crx.gz", "gone1050.24d.Z", "mete1060.24m.gz"]
    others += ["NAVI00BEL_R_20241060000_01D_MN.rnx.gz", "summ1060.24d.gz.md5"]
    touch(root, "bkg", "daily", DAY[0], *best_first, *others)
    found = finder()
    assert found.stations(*DAY) == {"BRUX", "BRUX10BEL"}
    assert listed(found.observations("brux", *DAY)) == [[name] for name in best_first]
    assert listed(found.observations("BRUX10BEL", *DAY)) == [others[:1]]
    assert listed(found.observations("BRUX00FRA", *DAY)) == [[name] for name in best_first[3:]]


def test_each_archive_is_read_through_its_own_kind_of_listing(root, finder):
    archives = {"AAAA": "bkg", "BBBB": "euref", "CCCC": "ga", "DDDD": "sopac", "EEEE": "noaa"}
    archives |= {"FFFF": "epn", "GGG1": "ga", "GGG2": "ga", "NNN1": "noaa", "NNN2": "noaa"}
    for station, archive in archives.items():
        mirror.put_observations(root, station, b"", DAY[0], archive)
    with mirror.serve(root, page_size=2) as server:
        for at in (server.url, root):
            found = finder(at=at)
            assert found.stations(*DAY) == set(archives)
            for station, archive in archives.items():
                (offer,) = next(found.observations(station, *DAY))
                assert offer.is_listed
                assert mirror.FOLDERS[archive, "daily"].partition("%")[0] in offer.url
        assert all(request.endswith("/") for request in server.requests)


def test_cddis_serves_only_with_its_login(root, finder, tmp_path):
    mirror.put_observations(root, "ALGO", b"", DAY[0], "cddis")
    (tmp_path / "netrc").write_text("default login a password b\n")
    assert finder().stations(*DAY) == set()
    (tmp_path / "netrc").write_text("machine urs.earthdata.nasa.gov login a password b\n")
    assert finder().stations(*DAY) == {"ALGO"}


def test_recent_data_over_new_year_mixes_a_daily_file_with_hourly_ones(root, finder):
    mirror.put_observations(root, "BRUX", b"", "2024-12-31")
    mirror.put_observations(root, "ONLY", b"", "2024-12-31")
    mirror.put_observations(root, "BRUX", b"", "2025-01-01T00", hourly=True)
    mirror.put_observations(root, "BRUX", b"", "2025-01-01T01", "ga", hourly=True, short=True)
    mirror.put_observations(root, "BRUX", b"", "2023-01-01T01", hourly=True)  # same folder at BKG
    found, span = finder("2025-01-01T03:05"), (T("2024-12-31T12:00"), T("2025-01-01T02:00"))
    assert found.stations(*span) == {"BRUX"}
    assert listed(found.observations("BRUX", *span)) == [
        [
            "BRUX00XXX_R_20243660000_01D_30S_MO.crx.gz",
            "BRUX00XXX_R_20250010000_01H_30S_MO.crx.gz",
            "brux001b.25d.gz",
        ]
    ]


def test_hourly_files_come_first_for_a_short_span_and_never_with_a_gap(root, finder):
    mirror.put_observations(root, "BRUX", b"", DAY[0])
    for hour in (10, 11):
        mirror.put_observations(root, "BRUX", b"", f"2024-04-15T{hour}", hourly=True)
    sizes = [
        [len(offers) for offers in listed(finder().observations("BRUX", NOON[0], T(last)))]
        for last in ("2024-04-15T12:00", "2024-04-15T12:30", "2024-04-16T00:00")
    ]
    assert sizes == [[2, 1], [1], [1]]


def test_an_hour_that_is_not_due_yet_may_be_missing_and_is_reported(root, finder, notes, rinex):
    mirror.put_observations(root, "BRUX", rinex[0], NOON[0], hourly=True)
    found, span = finder("2024-04-15T11:40"), (NOON[0], T("2024-04-15T11:30"))
    assert found.stations(*span) == {"BRUX"}
    assert len(found.get(next(found.observations("BRUX", *span)))) == 1
    assert "could not fetch BRUX's hour from 2024-04-15 11:00" in notes.remarks


def test_only_the_part_that_failed_is_replaced(root, finder, rinex):
    for day, good, bad in (("2024-04-15", "bkg", "ga"), ("2024-04-16", "ga", "bkg")):
        mirror.put_observations(root, "BRUX", rinex[0], day, good)
        mirror.put_observations(root, "BRUX", mirror.LOGIN_PAGE, day, bad)
    found = finder()
    alternatives = found.observations("BRUX", NOON[0], T("2024-04-16T12:00"))
    with pytest.raises(Unavailable):
        found.get(next(alternatives))
    offers = next(alternatives)
    assert [offer.source for offer in offers] == ["BKG IGS", "Geoscience Australia"]
    assert len(found.get(offers)) == 2


def test_without_a_listing_the_usual_names_are_tried(root, finder, rinex):
    mirror.put_observations(root, "BRUX00BEL", rinex[0], DAY[0])
    mirror.put_navigation(root, rinex[1], DAY[0])
    with mirror.serve(root, {"*/": 403}) as server:
        found = finder(at=server.url)
        for search in (found.observations("BRUX00BEL", *NOON), found.navigation(*NOON)):
            offers = next(search)
            assert not offers[0].is_listed
            assert len(found.get(offers)) == 1


def test_navigation_of_all_systems_comes_first_with_the_neighbouring_day(root, finder):
    touch(root, "bkg", "navigation", DAY[0], "brdc1060.24n.Z", "brdc1060.24g.Z")
    mirror.put_navigation(root, b"", DAY[0], "sopac")
    mirror.put_navigation(root, b"", "2024-04-16", "noaa")
    mixed = "BRDC00IGS_R_20241060000_01D_MN.rnx.gz"
    assert listed(finder().navigation(*NOON)) == [[mixed], ["brdc1060.24n.Z", "brdc1060.24g.Z"]]
    offers = next(finder().navigation(*DAY))
    assert names(offers) == [mixed, "brdc1070.24n.gz"]
    assert offers[0].lacks == ("the navigation of 2024-04-14",)


def test_a_copy_made_while_a_file_grew_is_never_final(root, finder):
    mirror.put_navigation(root, b"", DAY[0], maker="BRDC00WRD_S")
    copied = T("2024-04-15T17:00")
    for now in map(T, ("2024-04-15T17:10", "2024-04-16T17:00", "2025-04-15T00:00")):
        (offer,) = next(finder(now).navigation(*NOON))
        assert offer.max_age_s < (now - copied) / np.timedelta64(1, "s")


def test_the_navigation_that_is_renewed_most_often_comes_first_on_its_day(root, finder):
    for maker in ("BRDC00IGS_R", "BRDC00WRD_S"):
        mirror.put_navigation(root, b"", DAY[0], maker=maker)
    firsts = [next(finder(now).navigation(*NOON)) for now in ("2024-04-15T17", "2024-04-17")]
    assert [names(offers)[0][:11] for offers in firsts] == ["BRDC00WRD_S", "BRDC00IGS_R"]


def test_orbits_are_final_then_rapid_then_ultra_rapid_and_cover_the_span(root, finder):
    final, rapid = (f"IGS0OPS{k}_20241060000_01D_15M_ORB.SP3.gz" for k in ("FIN", "RAP"))
    starts = ("1060600", "1051200", "1061200", "1041200")
    ultra = [f"IGS0OPSULT_2024{start}_02D_15M_ORB.SP3.gz" for start in starts]
    touch(root, "bkg", "products", DAY[0], final, rapid, *ultra)
    assert listed(finder().orbits(*NOON)) == [[final], [rapid], ultra[:1], ultra[1:2]]
    assert listed(finder("2024-04-15T17:00").orbits(*NOON)) == [ultra[1:2]]
    assert listed(finder().orbits(NOON[0], T("2024-04-17T12:00"))) == []


def test_old_orbits_have_short_names_and_cross_the_end_of_a_week(root, finder):
    touch(root, "sopac", "products", "2016-01-02", "igs18776.sp3.Z", "igr18776.sp3.Z")
    touch(root, "sopac", "products", "2016-01-03", "igs18780.sp3.Z", "igu18780_00.sp3.Z")
    assert listed(finder().orbits(T("2016-01-02T20:00"), T("2016-01-03T04:00"))) == [
        ["igs18776.sp3.Z", "igs18780.sp3.Z"],
        ["igu18780_00.sp3.Z"],
    ]


def test_catalogues_are_frames_then_the_nearest_week_then_the_region(root, finder):
    mirror.put_catalogue(root, b"", "IGS20")
    mirror.put_catalogue(root, b"", "IGc20", b"", b"")
    weekly = "IGS0OPSSNX_20240980000_07D_07D_CRD.SNX.gz"
    touch(root, "sopac", "products", "2024-04-07", weekly)
    touch(root, "sopac", "products", "2024-04-21", weekly.replace("098", "112"))
    epn = ["EUR0OPSSNX_1996001_2026115_00U_SOL.SSC", "EPN_discontinuities.snx"]
    touch(root, "epn", "catalogue", DAY[0], *epn, epn[0].replace("SOL", "SOL_ETRF2000"))
    world = [["IGc20.ssc", "soln_IGc20.snx", "psd_IGc20.snx"], ["IGS20.ssc"], [weekly]]
    assert listed(finder().catalogues(DAY[0], OTTAWA)) == world
    assert listed(finder().catalogues(DAY[0], BRUSSELS)) == [*world, epn]


def test_a_catalogue_without_its_discontinuities_comes_with_a_warning(root, finder, notes):
    mirror.put_catalogue(root, SINEX, discontinuities=mirror.LOGIN_PAGE)
    found = finder()
    assert len(found.get(next(found.catalogues(DAY[0], OTTAWA)))) == 1
    for what in ("discontinuities of IGc20", "post-seismic terms of IGc20"):
        assert any(what in line for line in notes.warnings)


@pytest.mark.parametrize(
    ("frame", "model"),
    [("IGb14", "igs14"), ("ITRF2014", "igs14"), ("ITRF2020-u2023", "igs20"), ("", "igs20")],
)
def test_the_antenna_model_of_the_frame_comes_first(root, finder, frame, model):
    for each in ("igs14", "igs20"):
        mirror.put_antex(root, b"", each)
    found = [offers[0].product for offers in finder().antex(frame) if offers[0].is_listed]
    assert found == [model, *{"igs14", "igs20"} - {model}]


def test_a_sheet_is_found_by_station(root, finder):
    touch(root, "noaa", "sheets", DAY[0], "gode_20.coord.txt")
    assert listed(finder().station_coordinates("GODE00USA")) == [["gode_20.coord.txt"]]
    assert list(finder().station_coordinates("BRUX")) == []


def test_the_probe_says_which_addresses_answer(root, finder):
    mirror.put_antex(root, b"")
    with mirror.serve(root) as server:
        assert next(finder(at=server.url).antex("IGS20"))[0].is_listed
        answers = finder(at=server.url).probe()
        assert [(a.source, a.holding) for a in answers if a.ok] == [("files.igs.org", "antex")]
        assert all(".netrc" in a.detail for a in answers if a.source == "CDDIS")
        assert not any(request.startswith("cddis") for request in server.requests)
        server.faults["*"] = 403
        assert not any(answer.ok for answer in finder(at=server.url).probe())


def test_a_second_run_on_old_data_makes_no_request(root, finder, rinex, monkeypatch):
    mirror.put_observations(root, "BRUX", rinex[0], DAY[0])
    mirror.put_navigation(root, rinex[1], DAY[0])
    mirror.put_catalogue(root, SINEX)

    def run(found):
        assert found.stations(*DAY) == {"BRUX"}
        searches = found.observations("BRUX", *DAY), found.navigation(*DAY)
        for search in (*searches, found.catalogues(DAY[0], OTTAWA)):
            assert found.get(next(search))
        for offers in islice(found.orbits(*DAY), 3):
            with pytest.raises(Unavailable):
                found.get(offers)

    with mirror.serve(root) as server:
        run(finder(at=server.url))
        server.requests.clear()
        later = time.time() + 7200
        monkeypatch.setattr(time, "time", lambda: later)
        run(finder(at=server.url))
        assert server.requests == []


@pytest.mark.slow
def test_a_real_day_is_found_in_a_mirror_of_two_hosts(root, finder, data):
    mirror.world_2020(root, data, orbits=True, antex=data / "models" / "igs14-small.atx")
    found, day = finder(), (T("2020-10-29T00:00"), T("2020-10-29T23:59:30"))
    assert len(found.stations(*day)) == 26
    searches = {
        "BAIE00CAN_R_20203030000_01D_30S_MO.crx.gz": found.observations("BAIE", *day),
        "BRDC00IGS_R_20203030000_01D_MN.rnx.gz": found.navigation(*day),
        "COD21294.EPH.Z": found.orbits(*day),
        "IGc20.ssc": found.catalogues(day[0], OTTAWA),
        "igs14.atx": found.antex("IGb14"),
    }
    for name, search in searches.items():
        assert [file.path.name for file in found.get(next(search))] == [name]
