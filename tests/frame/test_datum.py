import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.errors import Notes, UsageError
from strf_plugin.frame.catalogue.position import StationPosition
from strf_plugin.frame.datum import to_orbit_frame, with_frame
from strf_plugin.frame.transformations import transform

DATE = np.datetime64("2024-04-15", "ns")
ITRF_M = {
    "BRUX": np.array([4027881.3, 306998.8, 4919499.0]),
    "ZIMM": np.array([4331296.8, 567556.2, 4633134.1]),
    "ROAP": np.array([5105509.6, -555200.4, 3769790.3]),
}
ETRF_M = {n: transform(p, "ITRF2020", "ETRF2000", DATE).position_m for n, p in ITRF_M.items()}


def bring(**stations):
    known = {n: StationPosition(p[n], np.zeros((3, 3)), f, "") for n, (p, f) in stations.items()}
    return *to_orbit_frame(known, (), DATE, notes := Notes()), notes


def test_mixed_frames_meet_in_that_of_the_orbits_and_return_to_that_of_most():
    known, datum, notes = bring(
        BRUX=(ETRF_M, "ETRF2000"), ZIMM=(ITRF_M, "IGS20"), ROAP=(ETRF_M, "ETRF2000")
    )
    for name, one in known.items():
        assert np.abs(one.position_m - ITRF_M[name]).max() < 1e-5
        assert np.abs(datum.to_result.apply(one.position_m) - ETRF_M[name]).max() < 1e-5
    assert (datum.name(known), notes.warnings) == ("ETRF2000", [])


def test_an_itrf_catalogue_is_not_touched():
    known, _, notes = bring(BRUX=(ITRF_M, "IGb08"), ZIMM=(ITRF_M, "IGb08"))
    assert (known["ZIMM"].position_m == ITRF_M["ZIMM"]).all()
    assert notes == Notes()


@pytest.mark.parametrize("frame", ["SIRGAS2000", "GDA2020", "my own"])
def test_a_frame_without_a_transformation_is_warned_of(frame):
    assert "are not transformed" in bring(BRUX=(ITRF_M, frame))[2].warnings[0]


@pytest.mark.parametrize(("apart_m", "warnings"), [(1e4, 0), (1e5, 1)])
def test_a_missing_frame_is_warned_of_where_it_matters(apart_m, warnings):
    _, datum, notes = bring(BRUX=(ITRF_M, "unknown"))
    datum.warn_if_assumed(ITRF_M["BRUX"] + np.array([[0, 0, 0], [0, apart_m, 0]]), notes)
    assert sum("--frame" in line for line in notes.warnings) == warnings


def test_a_misspelt_frame_is_refused():
    with pytest.raises(UsageError, match="ETFR2000 is no frame"):
        with_frame([], "ETFR2000")


def test_a_static_catalogue_on_a_plate_is_not_stale_and_agrees_with_the_itrf(tmp_path):
    row = "BRUX,{:.4f},{:.4f},{:.4f}".format
    (tmp_path / "own.csv").write_text(f"station,x,y,z,epoch\n{row(*ETRF_M['BRUX'])},2010.0\n")
    found = strf.Frame(tmp_path, frame="ETRS89").coordinates(DATE)
    assert (found["frame"].item(), found.attrs["warnings"]) == ("ETRS89", "")
    assert np.abs(found["position"].values - ETRF_M["BRUX"]).max() < 1e-4
    (tmp_path / "igs.csv").write_text(f"station,x,y,z,frame\n{row(*ITRF_M['BRUX'])},IGS20\n")
    assert not strf.Frame(tmp_path, frame="ETRS89").coordinates(DATE).attrs["warnings"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")
def test_every_position_of_a_result_is_in_the_frame_of_the_catalogue(sample, tmp_path):
    (catalogue,) = (p for p in sample.glob("*.csv") if "station,x,y,z" in p.read_text())
    others = [p for p in sample.iterdir() if p != catalogue and p.suffix not in (".md", ".json")]
    itrf = strf.solve([*others, catalogue], systems="G", interval=900)
    epoch = np.datetime64(itrf.attrs["epoch"], "ns")

    def moved(position_m):
        return transform(np.asarray(position_m), "ITRF2020", "ITRF93", epoch).position_m

    given = strf.Frame(catalogue).coordinates(epoch)["position"]
    rows = [f"{p.station.item()},{','.join(map(str, moved(p)))},0.001" for p in given]
    (tmp_path / "old.csv").write_text("\n".join(["station,x,y,z,sigma", *rows, ""]))
    old = strf.solve([*others, tmp_path / "old.csv"], systems="G", interval=900, frame="ITRF93")
    assert old.attrs["frame"] == "ITRF93"
    assert np.linalg.norm(old["position"] - itrf["position"]) > 0.1
    for name in ("position", "float_position", "station_position"):
        assert np.abs(old[name].values - moved(itrf[name])).max() < 1e-4
    xr.testing.assert_allclose(old["misfit"], itrf["misfit"], atol=1e-4)
