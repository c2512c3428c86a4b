"""Stations whose names four characters do not tell apart."""

import shutil

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.errors import StrfError
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.station_options import with_known_names
from strf_plugin.reporting.sinex_and_pos import write_sinex
from strf_plugin.reporting.tables import write_rinex_clock

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return strf.simulate(
        tmp_path_factory.mktemp("names"),
        stations=["AAAA,48.15,11.6,520"],
        mobile="BBBB,48.1501,11.6001,520",
        hours=1,
        interval=120,
        systems="G",
    )


def survey(simulated, folder, base, rover, listed):
    shutil.copytree(simulated.folder, folder)
    for old, new, file in (("AAAA", base, "base.obs"), ("BBBB", rover, "rover.obs")):
        path = next(folder.glob(f"{old}*"))
        (folder / file).write_text(path.read_text().replace(f"{old:60}MARK", f"{new:60}MARK"))
        path.unlink()
    table = folder / "fiducials.csv"
    table.write_text(table.read_text().replace("AAAA", listed))
    return folder


@pytest.mark.parametrize(
    ("base", "rover", "listed", "mobile", "labels"),
    [
        ("BM-121", "bm-122", "bm 121", None, ("BM-121", "BM-122")),
        ("GCP01", "Rover", "GCP01", "ROVE", ("GCP0", "ROVE")),
        ("BRUX00BEL", "BRUX2", "BRUX", None, ("BRUX", "BRUX2")),
        ("BRUX00BEL", "BRUX10BEL", "BRUX", None, ("BRUX", "BRUX10BEL")),
        ("SEPT", "SEPT", "BASE", "rover.obs", ("BASE", "ROVE")),
    ],
)
def test_each_mark_keeps_its_own_coordinates(
    simulated, tmp_path, base, rover, listed, mobile, labels
):
    folder = survey(simulated, tmp_path / "in", base, rover, listed)
    result = strf.solve(folder, mobile=mobile)
    assert (result.attrs["reference"], result.attrs["mobile"]) == labels
    truth_m = simulated.truth["stations"]["BBBB"]["position"]
    assert np.linalg.norm(result["position"].values - truth_m) < 0.1

    write_sinex(result, tmp_path / "own.snx")
    write_rinex_clock(result, tmp_path / "own.clk")
    comparison = strf.compare(result, [tmp_path / "own.snx", tmp_path / "own.clk"])
    assert comparison["distance"].item() < 1e-4
    assert comparison["clock_station"].item() == labels[1]
    assert abs(comparison["clock_mean"].item()) < 1e-13


@pytest.mark.parametrize(("base", "listed"), [("GCP02", "GCP01"), ("BRUX2", "BRUX")])
def test_a_base_never_gets_a_namesakes_coordinates(simulated, tmp_path, base, listed):
    with pytest.raises(StrfError, match=f"no coordinates are known for {base}"):
        strf.solve(survey(simulated, tmp_path / "in", base, "ROVR", listed), mobile="ROVR")


def test_a_store_keeps_marks_of_one_label_apart(simulated, tmp_path):
    for number, rover in enumerate(["GCP0/1", "GCP0/2"]):
        folder = survey(simulated, tmp_path / str(number), "CP 2", rover, "CP 2")
        assert strf.archive(folder, tmp_path / "store", workers=1).solved == 1
    assert strf.open_archive(tmp_path / "store")["mobile"].values.tolist() == ["GCP0", "GCP0/2"]
    assert strf.open_archive(tmp_path / "store", "gcp0/1")["mobile"].item() == "GCP0"


def test_options_take_names_with_hyphens():
    given = Options.of(reference="bm 12", link_delay="BM-12-BM-13=1e-9")
    options = with_known_names(given, ["BM-12", "BM-13"], [])
    assert (options.reference, options.link_delay) == ("BM-12", (("BM-12", "BM-13", 1e-9),))


@pytest.mark.parametrize(
    ("base", "listed"),
    [("DELFT-16", "DELF"), ("GCP01", "GCP0"), ("NORTH PILLAR", "base"), ("CP 7", "base.obs")],
)
def test_a_row_and_an_option_take_whatever_names_a_mobile(simulated, tmp_path, base, listed):
    folder = survey(simulated, tmp_path / "in", base, "ROVR", listed)
    true_m = {name: one["position"] for name, one in simulated.truth["stations"].items()}
    by_row = strf.solve(folder, mobile="ROVR", reference=listed)
    (folder / "fiducials.csv").unlink()
    by_option = strf.solve(folder, position={listed: true_m["AAAA"]}, reference=listed)
    for result in (by_row, by_option):
        assert np.linalg.norm(result["position"].values - true_m["BBBB"]) < 0.1
