import json

import pytest

import strf_plugin as strf
from strf_plugin.reporting.outputs import WRITERS
from strf_plugin.variables import CAMPAIGN_FORMAT_VERSION
from tests.saved.results import VERSION_1, command


def test_a_result_of_format_version_1_opens():
    result = strf.open_result(VERSION_1)
    assert (result.attrs["format_version"], result.attrs["mobile"]) == (1, "ROVR")
    expected = [4197489.25689, 815909.26026, 4717247.90693]
    assert result["position"].values == pytest.approx(expected, abs=1e-5)
    assert result["clock_offset"].sizes == {"time": 12, "station": 4}


def test_every_format_version_has_a_kept_result():
    kept = sorted(VERSION_1.parent.glob("*.nc"))
    versions = [strf.open_result(path).attrs["format_version"] for path in kept]
    assert versions == list(range(1, CAMPAIGN_FORMAT_VERSION + 1))


def test_every_output_format_is_written_from_version_1(tmp_path):
    written = strf.report(VERSION_1, [tmp_path / f"a{suffix}" for suffix in WRITERS])
    assert {".nc", ".json", ".csv", ".snx", ".pos", ".clk", ".html"} <= {p.suffix for p in written}
    assert sorted(written) == sorted(tmp_path.iterdir())
    assert all("ROVR" in path.read_text("latin-1") for path in written)
    assert strf.open_result(tmp_path / "a.nc").identical(strf.open_result(VERSION_1))


def test_a_newer_version_says_to_upgrade(tmp_path, capsys):
    newer = strf.open_result(VERSION_1).assign_attrs(format_version=CAMPAIGN_FORMAT_VERSION + 1)
    newer.to_netcdf(tmp_path / "new.nc")
    for words in (["report"], ["compare", VERSION_1]):
        status, out, err = command(capsys, *words, tmp_path / "new.nc")
        assert (status, out) == (1, "")
        assert f"new.nc: has format version {CAMPAIGN_FORMAT_VERSION + 1}" in err
        assert "upgrade" in err


@pytest.mark.parametrize(
    ("corrupt", "cause"),
    [
        (lambda path: path.write_text("{}"), "is not netCDF"),
        (lambda path: path.write_bytes(VERSION_1.read_bytes()[:9000]), "cannot be read"),
        (lambda path: strf.open_result(VERSION_1).drop_attrs().to_netcdf(path), "no format vers"),
        (lambda path: strf.open_result(VERSION_1)[["sigma"]].to_netcdf(path), "no position"),
        (lambda path: None, "a.nc"),
    ],
)
def test_what_is_no_result_gives_one_message(tmp_path, capsys, corrupt, cause):
    corrupt(tmp_path / "a.nc")
    status, _, err = command(capsys, "report", tmp_path / "a.nc", "-o", tmp_path / "a.snx")
    assert status == 1
    assert cause in err
    assert "a.nc" in err


def test_nothing_is_written_if_one_suffix_is_unknown(tmp_path):
    with pytest.raises(strf.UsageError, match="suffix"):
        strf.report(VERSION_1, [tmp_path / "a.snx", tmp_path / "a.doc"])
    assert not list(tmp_path.iterdir())


def test_without_an_output_the_summary_is_printed_and_warnings_are_repeated(tmp_path, capsys):
    strf.open_result(VERSION_1).assign_attrs(warnings="Mind this.").strf.save(tmp_path / "a.nc")
    status, out, err = command(capsys, "report", tmp_path / "a.nc")
    assert (status, err) == (0, "warning: Mind this.\n")
    assert out.startswith("Position of ROVR in ITRF2020")
    assert json.loads(command(capsys, "report", VERSION_1, "--json")[1])["mobile"] == "ROVR"
