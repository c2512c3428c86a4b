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
    "unflagged-slips-after-gap",
    "phase-sign-reversed",
    "phase-drifts-from-code",
    "second-mark-in-file",
    "base-announces-new-position",
    "satellite-count-too-high",
    "glonass-channels-disagree",
)


def value_at(summary, path):
    """A path is keys and list indices, joined by dots."""
    step, _, rest = path.partition(".")
    inner = summary[int(step)] if isinstance(summary, list) else summary[step]
    return value_at(inner, rest) if rest else inner


def faults(case, status, said, summary):
    """Why the case does not hold. ``said`` is standard error, and ``summary`` the JSON."""
    if status == 0 and "expect" in case:
        return [
            f"{path} is {value_at(summary, path)}, outside {low} to {high}"
            for path, (low, high) in case["expect"].items()
            if not low <= value_at(summary, path) <= high
        ]
    found = ["a traceback"] if "Traceback" in said else []
    if "or_says" in case and re.search(case["or_says"], said):
        return found
    if status != int(case.get("refused", False)):
        return [*found, f"exit status {status}"]
    if "position" in case:
        error_mm = math.dist(summary["position"], case["position"]) * 1e3
        found += [] if error_mm <= case["within_mm"] else [f"{error_mm:.1f} mm off"]
    remarks = " ".join(summary["remarks"]) if status == 0 else ""
    if not re.search(case.get("says", ""), f"{said} {remarks}"):
        found.append(f"nothing matches {case['says']}")
    return found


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
    status = ended.value.code or 0
    assert not faults(case, status, said, json.loads(printed.out) if status == 0 else {}), said
