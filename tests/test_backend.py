import gzip
import io

import pytest
import xarray as xr

from strf_plugin.backend import StrfBackend
from strf_plugin.errors import FormatError, StrfWarning
from tests.formats.observation.builders import epoch, header, read, rinex


@pytest.fixture
def path(tmp_path):
    (tmp_path / "test.rnx").write_text(rinex())
    return tmp_path / "test.rnx"


def test_engine_is_guessed_from_content(path, tmp_path):
    xr.testing.assert_identical(xr.open_dataset(path), read(rinex())[0])
    (tmp_path / "other.rnx").write_text("no RINEX")
    others = [tmp_path / "other.rnx", tmp_path / "absent", tmp_path, io.BytesIO(), "a\0b"]
    assert not any(map(StrfBackend().guess_can_open, others))
    with pytest.raises(FormatError, match="not a RINEX"):
        xr.open_dataset(others[0], engine="strf")


def test_open_file_is_read():
    ds = xr.open_dataset(io.BytesIO(gzip.compress(rinex().encode())), engine="strf")
    xr.testing.assert_equal(ds, read(rinex())[0])


def test_selection_and_dropped_variables_are_honoured(path):
    selection = {"systems": "G", "signals": ["L*"], "start": "2020-03-01T00:00:30", "interval": 60}
    ds = xr.open_dataset(path, engine="strf", indicators="none", drop_variables="L2W", **selection)
    assert (list(ds), ds.sizes) == (["L1C"], {"time": 2, "sv": 2})


def test_chunks_give_dask_arrays(path):
    ds = xr.open_dataset(path, engine="strf", chunks={"time": 3})
    assert ds.L1C.chunks == ((3, 1), (3,))
    xr.testing.assert_equal(ds.compute(), read(rinex())[0])


def test_files_with_other_satellites_open_as_one(path):
    later = epoch(3, 120, satellites=["G02", "G12"])
    (path.parent / "test2.rnx").write_text(header() + later)
    joining = {"combine": "nested", "concat_dim": "time", "join": "outer"}
    ds = xr.open_mfdataset(str(path.parent / "*.rnx"), engine="strf", **joining)
    xr.testing.assert_equal(ds.compute(), read(rinex() + later)[0])


def test_dataset_survives_netcdf(path):
    ds = xr.open_dataset(path, engine="strf")
    ds.to_netcdf(path.with_suffix(".nc"))
    xr.testing.assert_identical(xr.load_dataset(path.with_suffix(".nc")), ds)


def test_warnings_are_issued_and_kept(path):
    path.write_text(rinex()[:-40])
    with pytest.warns(StrfWarning, match="truncated"):
        ds = xr.open_dataset(path, engine="strf")
    assert "truncated" in ds.attrs["warnings"]


def test_navigation_file_opens_with_a_selection(data):
    path = data / "formats" / "nav3" / "SEPT078M.21P"
    whole = xr.open_dataset(path, engine="strf")
    ds = xr.open_dataset(path, engine="strf", systems="G", start="2021-03-19T13:00")
    assert {sv[0] for sv in ds.sv.values} == {"G"}
    assert 0 < ds.sizes["time"] < whole.sizes["time"]
    xr.testing.assert_equal(ds, whole.sel(time=ds.time, sv=ds.sv))
