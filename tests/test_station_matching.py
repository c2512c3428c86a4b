"""Which station a spelling means."""

import pytest

from strf_plugin.wording import find_station


@pytest.mark.parametrize(
    ("asked", "names", "meant"),
    [
        ("gcp02", ["GCP01", "GCP02"], "GCP02"),
        ("GCP02", ["GCP01"], None),
        ("GCP0", ["GCP01", "ROVR"], "GCP01"),
        ("GCP0", ["GCP01", "GCP02"], None),
        ("cp_2", ["CP 2", "CP 20"], "CP 2"),
        ("BM12", ["BM-12", "BM-1"], "BM-12"),
        ("1-12", ["11-2", "112"], None),
        ("BRUX2", ["BRUX"], None),
        ("BRUX", ["BRUX2", "BRUX00BEL"], "BRUX00BEL"),
        ("brux00bel", ["BRUX", "BRUX2"], "BRUX"),
        ("BRUX 13101M010", ["BRUX"], "BRUX"),
        ("BRUX10BEL", ["BRUX00BEL"], None),
        ("BRUX", ["BRUX00BEL", "BRUX10BEL"], "BRUX00BEL"),
    ],
)
def test_a_spelling_means_one_station_or_none(asked, names, meant):
    assert find_station(asked, names) == meant
