import json

import strf_plugin as strf


def test_qc_fetches_the_navigation_and_nothing_else(archives):
    quality = strf.qc(archives.own, fetch=True)
    assert quality["tracked_fraction"] > 0.95
    assert len(json.loads(quality.attrs["inputs"])) == 2
