"""Fiducials are chosen by the completeness and the slips of their data."""

import re

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.quality.fitness import completeness_during
from tests.workflows.archive.trees import with_gap, with_slips


def test_completeness_counts_the_wanted_epochs_outside_gaps():
    seconds = np.datetime64("2020-01-01", "ns") + np.arange(600) * np.timedelta64(1, "s")
    assert completeness_during(seconds[::30], seconds) == 1
    assert completeness_during(seconds[:300:30], seconds) == 0.5
    assert completeness_during(np.delete(seconds[::30], range(5, 10)), seconds) == 0.75
    assert completeness_during(seconds[::30] + np.timedelta64(1, "ms"), seconds[::30]) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("spoil", "why"), [(with_gap, "data for 50%"), (with_slips, "slips")])
def test_a_poor_fiducial_gives_way_to_the_next_best(tmp_path, in_process, spoil, why):
    stations = ["NEAR,48.1,11.6,520", "NEXT,48.4,11.6,520"]
    tree, store = tmp_path / "tree", tmp_path / "store"
    strf.simulate(
        tree, stations=stations, mobile="ROVR,48.11,11.62,520", hours=1, interval=60, systems="G"
    )
    near = tree / "NEAR_obs.rnx"
    near.write_text(spoil(near.read_text()))
    with pytest.warns(strf.StrfWarning) as warned:
        strf.archive(tree, store, max_fiducials=1)
    assert any(re.match(f"NEXT replaces .* NEAR.*{why}", str(one.message)) for one in warned)
    assert strf.open_archive(store)["fiducials"].item() == "NEXT"
