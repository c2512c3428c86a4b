"""The SINEX of all stations of an adjustment, with its constraints."""

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.errors import Notes
from strf_plugin.formats.catalogues.sinex import read_sinex
from strf_plugin.formats.source import Source
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import CATALOGUES, read_inputs
from tests.reporting.test_sinex_and_pos import VERSION_1

pytestmark = pytest.mark.slow

PEER = """
import json, sys
from gnssanalysis.gn_io import sinex
vector = sinex._get_snx_vector(sys.argv[1], stypes=["EST", "APR"], format="raw", verbose=False)
found = {kind: vector["VAL"][kind].tolist() for kind in ("EST", "APR")}
matrices, kinds = sinex._get_snx_matrix(sys.argv[1], stypes=["APR", "EST"], verbose=False)
print(json.dumps(found | {f"{kind} matrix": one.tolist() for kind, one in zip(kinds, matrices)}))
"""


@pytest.fixture(scope="module")
def written(sample, tmp_path_factory):
    result = strf.solve(sample, mobile="MOST", systems="G", end="2024-04-15T02:00")
    result.strf.save(path := tmp_path_factory.mktemp("sinex") / "day.network.snx")
    return result, path


def test_gnssanalysis_reads_all_stations_and_their_constraints(written, gnssanalysis):
    result, path = written
    peer, size = gnssanalysis(PEER, path), 3 * result.sizes["station"]
    assert peer["EST"] == pytest.approx(result.station_position.values.ravel(), abs=1e-7, rel=0)
    covariance_m2 = result.station_covariance.values.reshape(size, size)
    assert np.array(peer["EST matrix"]) == pytest.approx(covariance_m2, rel=1e-9, abs=0)
    prior_m, prior_m2 = np.array(peer["APR"]), np.array(peer["APR matrix"])
    for k, role in enumerate(result.role.values):
        own = slice(3 * k, 3 * k + 3)
        if role == "fiducial":
            assert prior_m[own] == pytest.approx(result.station_prior.values[k], abs=1e-7, rel=0)
            assert prior_m2[own, own] == pytest.approx(result.station_prior_covariance.values[k])
        else:
            assert prior_m2[own, own] == pytest.approx(1e6 * np.eye(3))
    # What is left without the constraints are normal equations.
    weights = np.linalg.eigvalsh(np.linalg.inv(peer["EST matrix"]) - np.linalg.inv(prior_m2))
    assert weights.min() > -1e-9 * weights.max()


def test_it_is_a_catalogue_that_yields_to_that_of_its_fiducials(written, sample):
    result, path = written
    ours, time = read_sinex(Source(path), Notes()), np.datetime64(result.attrs["epoch"], "ns")
    original = read_inputs([sample / "fiducials.csv"], Options(), Notes()).of(*CATALOGUES)
    names = result.station.values.tolist()
    both = Catalogue.build([ours, *original], Notes()).locate(names, time, notes := Notes())
    assert {name for name in names if path.name in both[name].source} == {"MOST"}
    assert both["MOST"].position_m == pytest.approx(result.position.values, abs=1e-6, rel=0)
    assert not notes.warnings
    alone = Catalogue.build([ours], Notes()).locate(names, time, notes)
    assert list(alone) == sorted(names)
    assert [note.code for note in notes.only("warning")] == ["coordinates-doubtful"]
    assert "MOST" not in notes.warnings[0]


def test_a_result_without_the_covariance_is_refused(tmp_path):
    with pytest.raises(strf.StrfError, match="no covariance of its fiducials"):
        strf.report(VERSION_1, [tmp_path / "a.network.snx"])
    assert not list(tmp_path.iterdir())
