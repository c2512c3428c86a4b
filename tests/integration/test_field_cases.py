"""Small inputs with the traits that surveyors' files have, through the command line."""

import json
import math
import re
import shlex
import sys

import pytest

from strf_plugin import cli

CASES = (
    "broadcast-in-sp3",
    "height-column",
    "other-marks-coordinates",
    "names-share-four-letters",
    "factory-marker-name",
    "degrees-minutes-seconds",
    "zip-of-several-files",
    "error-hides-skipped-file",
    "start-moving-flag",
    "fiducial-ends-at-midnight",
    "rounded-time-tags",
    "roaming-rover",
    "l1-l5-rover",
    "e5b-against-e5a",
    "etrs89-fiducials",
    "quarter-cycle",
)


@pytest.mark.parametrize("name", CASES)
def test_a_field_case_is_solved_rightly_or_explained(name, data, monkeypatch, capsys):
    case = json.loads((data / "field/cases.json").read_text())[name]
    words = [word.replace("{data}", str(data)) for word in shlex.split(case["args"])]
    monkeypatch.chdir(data / "field" / name)
    monkeypatch.setattr(sys, "argv", ["strf", "solve", *words, "--json"])
    with pytest.raises(SystemExit) as ended:
        cli.main()
    printed = capsys.readouterr()
    said = " ".join(printed.err.split())
    if ended.value.code and "or_says" in case:
        assert re.search(case["or_says"], said)
        return
    assert (ended.value.code or 0) == case.get("refused", False), said
    assert re.search(case.get("says", ""), said)
    if "position" in case:
        error_m = math.dist(json.loads(printed.out)["position"], case["position"])
        assert error_m * 1e3 <= case["within_mm"]
