"""A stop-and-go file, where a command cannot give all its marks."""

import pytest
from typer.testing import CliRunner

import strf_plugin as strf
from strf_plugin import cli
from strf_plugin.workflows import solve

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    stations = {"stations": ["BASE,48.1,11.6,520"], "mobile": "ROVR,48.11,11.62,520"}
    strf.simulate(folder, **stations, marks=3, hours=0.06, interval=1, systems="GE")
    return folder


def test_an_archive_names_the_marks_that_it_does_not_solve(walk, tmp_path, in_process):
    with pytest.warns(strf.StrfWarning, match="only PT01.*PT02.*PT03.*strf solve --all-mobiles"):
        assert strf.archive(walk, tmp_path).solved == 1
    with pytest.raises(strf.SolutionError, match=r"first mark alone.*strf solve --mobile"):
        strf.archive(walk, tmp_path, mobile="PT03")


def test_a_pos_file_of_several_marks_is_refused_before_solving(walk, tmp_path, monkeypatch):
    monkeypatch.setattr(solve, "solve_survey", lambda *_: pytest.fail("solved"))
    outputs = ["-o", str(tmp_path / "a.json"), "-o", str(tmp_path / "a.pos")]
    with pytest.raises(strf.UsageError, match="holds one station"):
        CliRunner().invoke(
            cli.app, ["solve", str(walk), "--all-mobiles", *outputs], catch_exceptions=False
        )
    assert not list(tmp_path.iterdir())
