import pytest
import xarray as xr

from strf_plugin.errors import StrfError, UsageError
from strf_plugin.formats.atomic import atomic_path, check_writable, write_netcdf, write_text


def test_file_appears_whole_and_alone(tmp_path):
    with atomic_path(tmp_path / "out.txt") as temporary:
        temporary.write_text("whole")
        assert not (tmp_path / "out.txt").exists()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]


def test_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    def fail_halfway():
        with atomic_path(tmp_path / "out.txt") as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    write_text(tmp_path / "out.txt", "old")
    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "real").read_text() == "new"


@pytest.mark.parametrize(("name", "cause"), [("absent/out.nc", "does not exist"), (".", "folder")])
def test_bad_output_path_is_found_beforehand(tmp_path, name, cause):
    with pytest.raises(UsageError, match=cause):
        check_writable(tmp_path / name)


@pytest.mark.parametrize("room_bytes", [0, 100, 20_000])
def test_netcdf_on_a_full_disk_is_a_clear_error_and_keeps_the_old_file(room_bytes, tmp_path):
    resource = pytest.importorskip("resource")
    (path := tmp_path / "a.nc").write_text("old")
    dataset, limits = (
        xr.Dataset({"x": ("n", range(10**5))}),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    write_netcdf(dataset, tmp_path / "whole.nc")
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, limits[1]))
    try:
        with pytest.raises(StrfError, match="free space") as failure:
            write_netcdf(dataset, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failure.value.code == "write-failed"
    assert (sorted(one.name for one in tmp_path.iterdir()), path.read_text()) == (
        ["a.nc", "whole.nc"],
        "old",
    )
