"""What a series keeps of its windows' warnings and errors."""

import shutil

import numpy as np
import pandas as pd
import pytest

import strf_plugin as strf

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")]


def test_header_positions_are_warned_of_once_for_all_windows(sample, tmp_path, in_process):
    tree = shutil.copytree(sample, tmp_path / "tree", ignore=shutil.ignore_patterns("*.csv"))
    options = {"mobile": "MOST", "window": "2h", "systems": "G", "end": "2024-04-15T03:00"}
    run = strf.archive(tree, tmp_path / "store", header_positions=True, **options)
    series = strf.open_archive(tmp_path / "store")
    codes = [one["code"] for one in series.strf.findings]
    assert sorted(codes) == sorted({*" ".join(series.warning_codes.values).split()}) != []
    assert "in 2 of 2 windows" in series.strf.warnings[0]
    assert {*series.strf.warnings} <= {*run.warnings}
    series.strf.save(tmp_path / "page.html")
    assert "in 2 of 2 windows" in (tmp_path / "page.html").read_text()


def test_looser_fiducials_raise_mostly_the_shared_error(sample, tmp_path, in_process):
    tree = shutil.copytree(sample, tmp_path / "tree")
    table, found = pd.read_csv(tree / "fiducials.csv", comment="#"), []
    table = table.drop(columns=table.filter(like="sigma").columns)
    for sigma_m in (0.001, 0.05):
        table.assign(sigma=sigma_m).to_csv(tree / "fiducials.csv", index=False)
        store = tmp_path / str(sigma_m)
        strf.archive(tree, store, mobile="MOST", window="2h", end="2024-04-15T01:00")
        found.append(strf.open_archive(store))
    tight, loose = found
    np.testing.assert_allclose(np.hypot(loose.own_sigma, loose.shared_sigma), loose.sigma)
    # Four fiducials of 5 cm each cannot give a datum better than 2.5 cm.
    assert (loose.shared_sigma > 0.024).all()
    assert (tight.shared_sigma < 0.005).all()
    # Loose fiducials are partly found from the data, whose noise then counts for more.
    assert (tight.own_sigma < loose.own_sigma).all()
    assert (loose.own_sigma < loose.shared_sigma).all()
