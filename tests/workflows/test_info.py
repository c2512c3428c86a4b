import dataclasses
import json

from strf_plugin.formats.kinds import Kind
from strf_plugin.reporting.info_table import render, to_json
from strf_plugin.workflows.info import info
from tests.formats.observation.builders import header, rinex
from tests.formats.observation.test_occupations import SOUND, survey


def test_observation_file_is_described_from_its_data(tmp_path):
    (tmp_path / "cut.rnx").write_text(rinex()[:-40])
    (found,) = info(tmp_path / "cut.rnx")
    assert (found.kind, found.version, found.station) == (Kind.OBSERVATION, "3.04", "TEST")
    assert (found.start, found.end) == ("2020-03-01T00:00:00", "2020-03-01T00:01:00")
    assert (found.systems, found.details["satellites"], found.details["epochs"]) == ("GR", 3, 3)
    assert found.details["antenna"] == "TRM57971.00     NONE"
    assert found.details["interval_s"] == 30
    assert "truncated" in found.warnings[0]
    assert "occupations" not in found.details


def test_stops_and_moves_are_listed(tmp_path):
    (tmp_path / "walk.rnx").write_text(survey(2, *SOUND))
    found = info(tmp_path)
    listed = json.loads(to_json(found))[0]["details"]["occupations"]
    assert [one["mark"] for one in listed] == ["PT01", "", "PT02", "", "PT03"]
    span = {"start": "2020-03-01T00:00:07", "end": "2020-03-01T00:00:36"}
    assert listed[2] == {"mark": "PT02", **span, "epochs": 30, "antenna_height": 1.8}
    assert ["PT02", *span.values(), "30", "1.8000"] in map(str.split, render(found).splitlines())


def test_bad_file_does_not_stop_the_others(tmp_path):
    texts = {"a": rinex()[:200], "b": header(), "c": "Rain.", "d": "Sun."}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    cut, empty, found, named = info([tmp_path, tmp_path / "d"])
    assert "END OF HEADER" in cut.error
    assert (empty.details["epochs"], empty.start, empty.error) == (0, "", "")
    assert (found.kind, found.error) == (None, "")
    assert "no known kind" in named.error


def test_real_products_are_described_and_fit_in_json(data):
    names = ["europe/*.*", "formats/nav2/zim*", "formats/sp3/igl*", "models/igs20_sep.atx"]
    found = {item.kind: item for item in info([data / name for name in names])}
    assert found[Kind.COORDINATE_TABLE].details["stations"] == 6
    assert found[Kind.SINEX].start.startswith("2016-01-05")
    assert (found[Kind.NAVIGATION].systems, found[Kind.NAVIGATION].details["records"]) == ("R", 4)
    assert (found[Kind.SP3].version, found[Kind.SP3].details["satellites"]) == ("c", 18)
    assert found[Kind.ANTEX].details["receiver_antennas"] > 0
    assert "SP3 orbits" in json.dumps([dataclasses.asdict(item) for item in found.values()])
