"""`solve` and the accessor, on the sample and on Datasets from either reader."""

import json
import subprocess
import sys

import georinex
import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.formats.navigation import write_navigation
from strf_plugin.formats.observation import write_observations
from strf_plugin.formats.sp3 import write_sp3
from tests.integration.networks import MM, NEARBY, Net, apart_m, cut, joined, solve, warned

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # georinex's use of xarray


def test_the_sample_gives_its_truth_without_warnings(sample, sample_result):
    truth = json.loads((sample / "truth.json").read_text())
    assert sample_result.attrs["mobile"] == "MOST"
    assert sample_result.strf.warnings == []
    assert apart_m(sample_result, truth["position"]) < 15 * MM
    clocks_s = {name: np.array(facts["clock"]) for name, facts in truth["stations"].items()}
    reference = sample_result.attrs["reference"]
    assert reference == "IRKU"  # the maser
    for name, clock_s in clocks_s.items():
        error_s = sample_result["clock_offset"].sel(station=name) - (clock_s - clocks_s[reference])
        assert abs(error_s.values.mean()) < 1.5e-9
        assert error_s.values.std() < 0.15e-9


def test_the_result_survives_netcdf_whole(sample_result, tmp_path):
    sample_result.strf.save(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), sample_result)


def test_every_variable_is_described(sample_result):
    for name, variable in sample_result.variables.items():
        assert variable.attrs["long_name"], name
        # xarray writes the units of times itself.
        assert variable.dtype.kind == "M" or "units" in variable.attrs, name


def test_the_result_names_its_inputs_and_options(sample_result):
    inputs = json.loads(sample_result.attrs["inputs"])
    assert len(inputs) == 8
    assert all(len(item["sha256"]) == 64 for item in inputs)
    assert json.loads(sample_result.attrs["options"])["orbits"] == "relaxed"


def test_warnings_are_issued_and_kept(net, tmp_path):
    with pytest.warns(strf.StrfWarning, match="want of coordinates: WEST") as issued:
        result = strf.solve(net.inputs({"WEST": None}), mobile="ROVR")
    assert issued[0].filename == __file__
    result.to_netcdf(tmp_path / "result.nc")
    assert warned(xr.load_dataset(tmp_path / "result.nc"), "want of coordinates: WEST")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Few epochs, because georinex is slow."""
    net = Net.build(folder := tmp_path_factory.mktemp("files"), (NEARBY,), hours=1, interval_s=180)
    paths = {name: folder / f"{name}.rnx" for name in ("ROVR", "BASE", "nav")}
    for name in net.recordings:
        write_observations(net[name], paths[name])
    write_navigation(net.navigation, paths["nav"])
    write_sp3(net.sky.sp3_dataset(), sp3 := folder / "orbits.sp3")
    return paths | {"sp3": sp3, "rest": [net.antex, net.catalogue()]}


@pytest.fixture(scope="module")
def from_paths(files):
    return solve([files["ROVR"], files["BASE"], files["nav"], *files["rest"]])


@pytest.fixture(scope="module")
def loaded(files):
    """The mobile's observations as georinex gives them."""
    return georinex.load(files["ROVR"], useindicators=True)


def through_netcdf(dataset, folder):
    dataset.to_netcdf(folder / "copy.nc")
    return xr.open_dataset(folder / "copy.nc")


OPERATIONS = {
    "as it is": lambda d, _: d,
    "sel": lambda d, _: d.sel(sv=d["sv"].values[::-1], time=slice("2024-04-15", None)),
    "where": lambda d, _: d.where(d["C1C"] > 0, drop=True),
    "concat": lambda d, _: joined(cut(d, 8), cut(d, 0, 8)),
    "transpose": lambda d, _: d.transpose("sv", "time"),
    "chunk": lambda d, _: d.chunk(time=7),
    "netcdf": through_netcdf,
}


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("reader", ["strf", "georinex"])
def test_datasets_and_paths_mix(files, from_paths, loaded, tmp_path, reader, operation):
    dataset = loaded.strf.attach_header(files["ROVR"])
    if reader == "strf":
        dataset = xr.open_dataset(files["ROVR"], engine="strf")
    dataset = OPERATIONS[operation](dataset, tmp_path)
    result = dataset.strf.solve([files["BASE"], files["nav"], *files["rest"]])
    assert result.strf.warnings == []
    assert apart_m(result, from_paths) < 1e-6


@pytest.mark.parametrize("kind", ["nav", "sp3"])
def test_orbits_come_as_datasets_too(files, tmp_path, kind):
    others = [files["ROVR"], files["BASE"], *files["rest"]]
    expected, orbits = solve([*others, files[kind]]), georinex.load(files[kind])
    assert apart_m(solve([*others, orbits]), expected) < 1e-6
    if kind == "nav":
        ours = through_netcdf(xr.open_dataset(files[kind], engine="strf"), tmp_path)
        assert apart_m(solve([*others, ours]), expected) < 1e-6


def test_a_bare_georinex_dataset_warns_of_its_missing_antenna_height(files, from_paths, loaded):
    result = solve([loaded, files["BASE"], files["nav"], *files["rest"]])
    assert warned(result, "ROVR", "no antenna height", "attach_header")
    assert result["height"] - from_paths["height"] == pytest.approx(1.5, abs=0.1)


def test_solving_leaves_the_datasets_as_they_were(net):
    dataset = net["ROVR"].fillna(0)
    before = dataset.copy(deep=True)
    net.solve(ROVR=dataset)
    xr.testing.assert_identical(dataset, before)


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda d: d.isel(time=[]),
        lambda d: d.isel(sv=[]),
        lambda d: d.isel(sv=0),
        lambda d: d.where(False),
        lambda d: d.drop_attrs(),
        lambda d: d.drop_vars("sv"),
        lambda d: d.mean("time"),
        lambda d: d["C1C"],
        lambda d: d.expand_dims(station=2),
        lambda d: d.assign_coords(time=np.arange(120.0)),
        lambda d: d.assign_coords(sv=np.arange(d.sizes["sv"])),
        lambda d: d.assign(C1C=d["C1C"].astype(str)),
        lambda d: d.astype("float32"),
        lambda d: d.assign_attrs(time_system="MARS"),
        lambda d: d * np.inf,
    ],
)
def test_a_dataset_that_is_no_use_is_refused(pair, corrupt):
    with pytest.raises(strf.StrfError):
        pair.solve(ROVR=corrupt(pair["ROVR"]), mobile="ROVR")


@pytest.mark.parametrize(
    "attributes",
    [{"position": "unknown"}, {"version": "new"}, {"glonass_channels": "R01 R02:x R03:99"}],
)
def test_senseless_attributes_are_skipped(pair, attributes):
    assert apart_m(pair.solve(ROVR=pair["ROVR"].assign_attrs(attributes)), pair.truth) < 10 * MM


@pytest.mark.parametrize("order", ["strf_plugin, xarray", "xarray, strf_plugin"])
def test_the_accessor_is_there_whatever_the_order_of_imports(order):
    code = f"import {order}; assert xarray.Dataset().strf.warnings == []"
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


def test_time_tags_that_georinex_cuts_are_restored_or_warned_of(data):
    names = ("obs2/07590920.05o", "obs2/30400920.05o", "nav2/07590920.05n")
    *paths, navigation = (data / "formats" / name for name in names)
    options = {"mobile": "3040", "header_positions": True}
    fast = solve([*paths, navigation], **options)
    bare = [georinex.load(path, useindicators=True) for path in paths]
    attached = [one.strf.attach_header(path) for one, path in zip(bare, paths, strict=True)]
    for result in (
        solve([*attached, navigation], **options),
        solve([*paths, navigation], reader="georinex", **options),
    ):
        assert apart_m(result, fast["position"]) < 0.1 * MM
        assert result.strf.warnings == fast.strf.warnings
    plain = solve([*map(georinex.load, paths), navigation], **options)
    assert any("cuts up to 1 ms" in line for line in plain.strf.warnings)
    assert apart_m(plain, fast["position"]) < 15 * MM


def test_a_navigation_file_that_georinex_cannot_read_is_left_out(data):
    names = ("obs2/07590920.05o", "obs2/30400920.05o", "nav2/07590920.05n", "nav4/sept046r.nav")
    options = {"mobile": "3040", "header_positions": True, "end": "2005-04-02T00:20"}
    result = solve([data / "formats" / name for name in names], reader="georinex", **options)
    assert any("sept046r.nav: georinex cannot read" in line for line in result.strf.warnings)


@pytest.mark.parametrize(
    ("station", "mobile", "marker"),
    [
        ("MOST", "MOST", "Old observatory"),
        ("IRKU", None, "Old observatory"),
        ("IRKU", "MOST", "Elsewhere"),
    ],
)
def test_a_marker_with_a_place_name_is_known_by_its_file(
    sample, sample_result, tmp_path, station, mobile, marker
):
    text = (original := sample / f"{station}_obs.rnx").read_text()
    (line,) = (line for line in text.splitlines() if "MARKER NAME" in line)
    path = tmp_path / f"{station.lower()}1060.24o"
    path.write_text(text.replace(line, marker.ljust(60) + "MARKER NAME"))
    others = [p for p in sample.iterdir() if p != original and p.suffix not in (".md", ".json")]
    (namesake := tmp_path / "more.csv").write_text(
        "station,latitude,longitude,height\nELSE,52,103.0002,470\n"
    )
    result = solve([path, namesake, *others], mobile=mobile)
    assert apart_m(result, sample_result["position"]) < 0.01 * MM
    (warning,) = result.strf.warnings
    assert f"{marker.upper()} is taken to be {station}" in warning
