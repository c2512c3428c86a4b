"""Links from simulated two-way files."""

import pytest

import strf_plugin as strf
from tests.made_time_links import session, two_way

MIDDLE = "2023-02-25T00:01:17.5"  # 59.5 s into the session, and 18 leap seconds.


def files(folder, **both):
    ours = session("AAA01", "BBB01", 0.27 + 40e-9, refdelay=700e-9, calr=30, esdvar=2, **both)
    theirs = session("BBB01", "AAA01", 0.27, refdelay=500e-9, calr=-30, esdvar=99999.999, **both)
    ranging = session("AAA01", "AAA01", 0.26, **both)
    return [two_way(folder / "twaaa60.000", [ours, ranging]), two_way(folder / "b", [theirs])]


def offset_ns(inputs):
    clocks = strf.Frame(inputs, reference="BBB").clocks([MIDDLE])
    return 1e9 * clocks["clock_offset"].sel(station="AAA").item()


def test_a_calibrated_link_has_every_term(tmp_path):
    assert offset_ns(files(tmp_path)) == pytest.approx(20 + 1 + 200 + 30, abs=1e-3)
    assert strf.info(tmp_path / "b")[0].details["partners"] == "AAA01"


def test_an_uncalibrated_link_says_so(tmp_path):
    with pytest.warns(strf.StrfWarning, match="uncalibrated"):
        assert offset_ns(files(tmp_path, switch=9)) == pytest.approx(221, abs=1e-3)


@pytest.mark.parametrize("switch", [0, 2, 5, 6])
def test_other_switches_are_refused_by_name(tmp_path, switch):
    with pytest.raises(strf.FormatError, match=f"S = {switch} is not supported"):
        strf.Frame(files(tmp_path, switch=switch))
