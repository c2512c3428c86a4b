import gzip
import io

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.backend import StrfBackend
from strf_plugin.errors import FormatError, StrfWarning, UsageError
from strf_plugin.formats.observation.marker import with_marker
from tests.formats.observation import builders
from tests.formats.observation.builders import card, epoch, header, rinex


def read(text):
    return with_marker(builders.read(text)[0])


@pytest.fixture
def path(tmp_path):
    (tmp_path / "test.rnx").write_text(rinex())
    return tmp_path / "test.rnx"


def test_engine_is_guessed_from_content(path, tmp_path):
    xr.testing.assert_identical(xr.open_dataset(path), read(rinex()))
    (tmp_path / "other.rnx").write_text("no RINEX")
    others = [tmp_path / "other.rnx", tmp_path / "absent", tmp_path, io.BytesIO(), "a\0b"]
    assert not any(map(StrfBackend().guess_can_open, others))
    with pytest.raises(FormatError, match="not a RINEX"):
        xr.open_dataset(others[0], engine="strf")


def test_open_file_is_read():
    ds = xr.open_dataset(io.BytesIO(gzip.compress(rinex().encode())), engine="strf")
    xr.testing.assert_equal(ds, read(rinex()))


def test_selection_and_dropped_variables_are_honoured(path):
    selection = {"systems": "G", "signals": ["L*"], "start": "2020-03-01T00:00:30", "interval": 60}
    ds = xr.open_dataset(path, engine="strf", indicators="none", drop_variables="L2W", **selection)
    assert (list(ds), ds.sizes) == (["L1C"], {"time": 2, "sv": 2})


def test_chunks_give_dask_arrays(path):
    ds = xr.open_dataset(path, engine="strf", chunks={"time": 3})
    assert ds.L1C.chunks == ((3, 1), (3,))
    xr.testing.assert_equal(ds.compute(), read(rinex()))


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize(
    "joining", [{}, {"combine": "nested", "concat_dim": "time", "join": "outer"}]
)
def test_files_with_other_satellites_open_as_one(path, joining):
    later = epoch(3, 120, satellites=["G02", "G12"])
    (path.parent / "a.rnx").write_text(header() + later)
    paths = [path, path.parent / "a.rnx"]
    ds = xr.open_mfdataset(paths, engine="strf", **joining)
    assert ds.L1C.chunks
    xr.testing.assert_equal(ds.compute(), read(rinex() + later))
    gps = xr.open_mfdataset(paths, engine="strf", systems="G", **joining)
    assert gps.sv.values.tolist() == ["G01", "G02", "G12"]


NESTED = {"combine": "nested", "concat_dim": "time", "join": "outer"}
LATER = epoch(3, 120, satellites=["G02", "G12"])


@pytest.fixture
def paths(path):
    (path.parent / "later.rnx").write_text(header() + LATER)
    return [path, path.parent / "later.rnx"]


def test_file_opened_inside_preprocess_is_left_as_it_is(paths, sample):
    others, inside = [sample / "broadcast_nav.rnx", paths[1]], []

    def preprocess(ds):
        inside[:] = [xr.open_dataset(other, engine="strf") for other in others]
        return ds

    xr.open_mfdataset(paths, engine="strf", preprocess=preprocess)
    for other, ds in zip(others, inside, strict=True):
        xr.testing.assert_identical(ds, xr.open_dataset(other, engine="strf"))


@pytest.mark.parametrize("joining", [{}, NESTED])
@pytest.mark.parametrize(("edge", "kept"), [("start", 1), ("end", 0)])
def test_span_may_empty_a_file(paths, edge, kept, joining):
    span = {edge: "2020-03-01T00:02"}
    ds = xr.open_mfdataset(paths, engine="strf", **span, **joining).compute()
    alone = xr.open_dataset(paths[kept], engine="strf", **span)
    xr.testing.assert_equal(ds, alone)
    assert ds.moving.dtype == bool


def test_span_may_empty_a_navigation_file(sample, tmp_path):
    whole = sample / "broadcast_nav.rnx"
    lines = whole.read_text().splitlines(keepends=True)
    body = next(k for k, line in enumerate(lines) if "END OF HEADER" in line) + 1
    (tmp_path / "first.rnx").write_text("".join(lines[: body + 8]))
    span = {"start": "2024-04-15T03:00"}
    ds = xr.open_mfdataset([tmp_path / "first.rnx", whole], engine="strf", **span)
    xr.testing.assert_equal(ds.compute(), xr.open_dataset(whole, engine="strf", **span))


def test_span_that_empties_all_files_is_refused(paths):
    with pytest.raises(UsageError, match="none of the 2 files"):
        xr.open_mfdataset(paths, engine="strf", start="2021-01-01")


def test_list_of_open_files_is_joined(paths):
    with paths[0].open("rb") as first:
        ds = xr.open_mfdataset([first, io.BytesIO(paths[1].read_bytes())], engine="strf")
        xr.testing.assert_equal(ds.compute(), read(rinex() + LATER))


def test_variables_to_drop_may_be_an_array(paths):
    names = np.array(["L1C", "L2W"])
    ds = xr.open_mfdataset(paths, engine="strf", drop_variables=names)
    assert set(read(rinex())) - set(ds) == {"L1C", "L2W"}


@pytest.mark.parametrize("joining", [{}, NESTED])
def test_what_a_later_file_says_is_kept(paths, joining):
    extra = card("     1", "RCV CLOCK OFFS APPL") + card("  1 R05  1", "GLONASS SLOT / FRQ #")
    paths[1].write_text(header(extra=extra) + LATER + epoch(3, 150)[:-40])
    with pytest.warns(StrfWarning, match="truncated"):
        ds = xr.open_mfdataset(paths, engine="strf", **joining)
    assert ds.attrs["receiver_clock_offset_applied"] == 1
    assert ds.attrs["glonass_channels"] == "R05:1"
    assert "later.rnx: the file is truncated" in ds.attrs["warnings"]


def test_files_with_other_signals_are_joined(paths):
    paths[1].write_text(header().replace("S2W", "S2L") + LATER)
    ds = xr.open_mfdataset(paths, engine="strf").compute()
    xr.testing.assert_equal(ds.L1C, read(rinex() + LATER).L1C)
    assert ds.S2L.count() == 2


def test_unreadable_file_is_named_and_the_next_call_reads_anew(paths):
    paths[1].write_text("no RINEX")
    with pytest.raises(FormatError, match=r"later\.rnx"):
        xr.open_mfdataset(paths[::-1], engine="strf")
    paths[1].write_text(header() + LATER)
    assert xr.open_mfdataset(paths, engine="strf", systems="R").sv.values.tolist() == ["R05"]


def test_two_stations_joined_by_mistake_are_refused(path):
    (path.parent / "other.rnx").write_text(header(marker="ELSE") + epoch(3, 120))
    with pytest.raises(FormatError, match="ELSE and TEST"):
        xr.open_mfdataset(str(path.parent / "*.rnx"), engine="strf")
    parts = [xr.open_dataset(one, engine="strf") for one in path.parent.glob("*.rnx")]
    xr.concat(parts, "time").to_netcdf(path.with_suffix(".nc"))
    with pytest.raises(FormatError, match="ELSE and TEST"):
        xr.load_dataset(path.with_suffix(".nc")).strf.solve([path])


@pytest.mark.slow
def test_dataset_solves_alike_after_xarray_has_handled_it(sample, tmp_path):
    path, window = sample / "MOST_obs.rnx", {"end": "2024-04-15T02:00", "systems": "G"}
    others = [
        one for one in sample.iterdir() if one.suffix in (".rnx", ".csv", ".atx") and one != path
    ]
    hours = [{"end": "2024-04-15T01:00"}, {"start": "2024-04-15T01:00"}]
    parts = [xr.open_dataset(path, engine="strf", chunks={}, **hour) for hour in hours]
    ds = xr.concat(parts, "time", join="outer").sel(time=slice("2024-04-15T02:30"))
    ds.where(ds.sv.str.startswith("G")).to_netcdf(tmp_path / "kept.nc")
    result = xr.load_dataset(tmp_path / "kept.nc").strf.solve(others, **window)
    direct = strf.solve([path, *others], **window)
    xr.testing.assert_allclose(result.position, direct.position, rtol=0, atol=1e-6)


def test_dataset_survives_netcdf(path):
    ds = xr.open_dataset(path, engine="strf")
    ds.to_netcdf(path.with_suffix(".nc"))
    xr.testing.assert_identical(xr.load_dataset(path.with_suffix(".nc")), ds)


def test_warnings_are_issued_and_kept(path):
    path.write_text(rinex()[:-40])
    with pytest.warns(StrfWarning, match="truncated"):
        ds = xr.open_dataset(path, engine="strf")
    assert "truncated" in ds.attrs["warnings"]
    assert [one["code"] for one in ds.strf.findings] == ["file-truncated"]


def test_navigation_file_opens_with_a_selection(data):
    path = data / "formats" / "nav3" / "SEPT078M.21P"
    whole = xr.open_dataset(path, engine="strf")
    ds = xr.open_dataset(path, engine="strf", systems="G", start="2021-03-19T13:00")
    assert {sv[0] for sv in ds.sv.values} == {"G"}
    assert 0 < ds.sizes["time"] < whole.sizes["time"]
    xr.testing.assert_equal(ds, whole.sel(time=ds.time, sv=ds.sv))
