"""Every output of several mobiles."""

import csv
import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import strf_plugin as strf
from strf_plugin.errors import UsageError
from strf_plugin.reporting import campaign, terminal
from strf_plugin.reporting.conversion import describe
from strf_plugin.results.several_mobiles import one_mobile

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")]

NAMES = ["MRKA", "MRKB", "MRKC"]
PEER = """
import json, sys
from gnssanalysis.gn_io import sinex
(matrix,), _ = sinex._get_snx_matrix(sys.argv[1], stypes=["EST"], verbose=False)
print(json.dumps(matrix.tolist()))
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """The second occupation of MRKA has an antenna height that is 0.1 m too great."""
    folder = tmp_path_factory.mktemp("survey")
    sites = ["BAS1,48,11,500", "BAS2,48.3,11.5,450", "MRKB,48.06,11.05,530", "MRKC,48.05,11.07,510"]
    strf.simulate(folder, stations=sites, mobile="MRKA,48.05,11.05,520", hours=2, systems="G")
    twice = xr.load_dataset(folder / "MRKA_obs.rnx", engine="strf")
    twice["antenna_height"] = twice["antenna_height"] + 0.1 * (np.arange(120) >= 60)
    (folder / "MRKA_obs.rnx").unlink()
    return strf.solve([folder, twice], mobile=NAMES, interval=300, crs="EPSG:25832")


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_json_has_each_mobile_as_a_single_one(result, tmp_path):
    summary = json.loads(strf.report(result, tmp_path / "a.json")[0].read_text())
    assert summary["mobiles"] == {name: one_mobile(result, name).strf.summary() for name in NAMES}
    assert not {"position", "mobile"} & set(summary)
    first, _, last = summary["vectors"]
    assert (first["from"], first["to"], last["from"]) == ("MRKA", "MRKB", "MRKB")
    assert first["vector"] == pytest.approx((result.position[1] - result.position[0]).values)
    assert summary["occupations"][1]["misfit"]["r"] == pytest.approx(-0.1, abs=0.02)


def test_the_terminal_shows_positions_vectors_and_occupations(result):
    text = terminal.render(result)
    assert f"{float(result['latitude'][2]):.9f}" in text
    assert f"{float(result['crs_coordinates'][1, 0]):.4f} m" in text
    assert f"{float(result['vector_length'][1, 2]):.4f}" in text
    assert "Repeated occupations" in text


def test_only_the_nearest_vectors_are_shown():
    along_m = np.arange(20.0)
    line = xr.Dataset({"vector_length": (("a", "b"), np.abs(along_m - along_m[:, None]))})
    assert len(campaign.pairs(line)) == 190
    assert campaign.pairs(line, 2) == sorted([(k, k + 1) for k in range(19)] + [(0, 2), (17, 19)])


def test_tables_and_points(result, tmp_path):
    strf.report(result, [tmp_path / n for n in ("a.csv", "a.vectors.csv", "a.geojson", "a.clk")])
    rows = table(tmp_path / "a.csv")
    assert [row["station"] for row in rows] == NAMES
    eastings_m = [float(row["crs_easting"]) for row in rows]
    assert eastings_m == pytest.approx(result["crs_coordinates"].values[:, 0], abs=1e-4)
    last = table(tmp_path / "a.vectors.csv")[-1]
    assert float(last["dz"]) == pytest.approx(float(result["vector"][1, 2, 2]), abs=1e-5)
    points = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert points[2]["geometry"]["coordinates"] == pytest.approx([11.07, 48.05, 510], abs=0.03)


def test_sinex_has_the_full_matrix(result, tmp_path, gnssanalysis):
    matrix = gnssanalysis(PEER, *strf.report(result, tmp_path / "a.snx"))
    joint_m2 = result["joint_covariance"].values.reshape(9, 9)
    np.testing.assert_allclose(np.tril(matrix), np.tril(joint_m2), rtol=1e-9)


def test_pos_is_refused_before_anything_is_written(result, tmp_path):
    with pytest.raises(UsageError, match="several mobiles"):
        strf.report(result, [tmp_path / "a.csv", tmp_path / "a.pos"])
    assert not list(tmp_path.iterdir())


def test_each_mobile_is_compared_with_its_own(result, tmp_path):
    saved = strf.report(result, [tmp_path / "a.nc", tmp_path / "a.snx"])
    single = one_mobile(result, "MRKB")
    found = strf.compare(saved[0], [*saved, *strf.report(single, tmp_path / "b.pos")])
    assert found["mobile"].values.tolist() == ["MRKA"] * 2 + ["MRKB"] * 3 + ["MRKC"] * 2
    assert found["distance"].max() < 2e-4
    assert "MRKB  b.pos" in describe(found, as_json=False)
    strf.report(found, [tmp_path / "c.nc", tmp_path / "c.csv", tmp_path / "c.json"])
    assert table(tmp_path / "c.csv")[4]["mobile"] == "MRKB"
    assert strf.compare(single, result)["distance"].values.tolist() == [0]
    assert strf.compare(result, single)["mobile"].values.tolist() == ["MRKB"]


def test_the_page_and_the_pictures(result, tmp_path):
    page = strf.report(result, tmp_path / "a.html")[0].read_text()
    assert "MRKB to MRKC" in page
    assert "Repeated occupations" in page
    axes = result.strf.plot.ellipse(Figure().subplots(), mobile="MRKC")
    assert axes.get_title("left").startswith("MRKC")
