"""The ``strf`` command: its streams, its exit status and its messages."""

import json
import os
import pty
import re
import subprocess
import sys

import pytest
import xarray as xr

from strf_plugin import cli
from strf_plugin.formats.navigation import write_navigation
from strf_plugin.formats.observation import write_observations
from tests.integration.networks import MM, apart_m, cut


@pytest.fixture(scope="module")
def folder(pair, tmp_path_factory):
    folder = tmp_path_factory.mktemp("command")
    datasets = {
        "rover": pair["ROVR"],
        "base": pair["BASE"],
        "early": cut(pair["ROVR"], 0, 30),
        "late": cut(pair["BASE"], 60),
        "hostile": pair["ROVR"].strf.attach_header(antenna_type="X\x1b[2J"),
    }
    for name, dataset in datasets.items():
        write_observations(dataset, folder / name)
    write_navigation(pair.navigation, folder / "nav")
    (folder / "atx").write_text(pair.antex.read_text())
    (folder / "csv").write_text(pair.catalogue().read_text())
    (folder / "notes").write_text("Not a GNSS file.\n")
    old = (folder / "nav").read_text().replace(" 2024 04 1", " 2024 04 0")
    (folder / "old").write_text(old.replace("2.310000000000E+03", "2.308000000000E+03"))
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    def run(line):
        monkeypatch.chdir(folder)
        monkeypatch.setattr(sys, "argv", ["strf", *line.split()])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return run


def test_json_is_alone_on_standard_output(run, pair, tmp_path):
    outputs = f"-o {tmp_path}/a.nc -o {tmp_path}/a.json"
    status, out, err = run(f"solve rover base nav csv --json {outputs}")
    summary = json.loads(out)
    assert status == 0
    assert summary == json.loads((tmp_path / "a.json").read_text())
    assert summary["mobile"] == "ROVR"
    assert set(summary["sigma"]) == set(summary["correction"]) == {"r", "phi", "lambda"}
    assert "antenna" in summary["warnings"][0]
    warned = [one for one in summary["findings"] if one["level"] == "warning"]
    assert [one["text"] for one in warned] == summary["warnings"]
    assert err.splitlines() == [f"warning: {one['text']} [{one['code']}]" for one in warned]
    assert {"ROVR", "BASE"} <= {o["station"] for o in warned if o["code"] == "antenna-uncalibrated"}
    result = xr.load_dataset(tmp_path / "a.nc")
    assert result.strf.findings == summary["findings"]
    assert apart_m(result, summary["position"]) == 0
    assert apart_m(result, pair.truth) < 10 * MM


@pytest.mark.parametrize(
    ("arguments", "status", "code"),
    [
        ("solve rover base csv", 1, "orbit-missing"),
        ("solve rover absent", 1, "file-not-found"),
        ("plan --mask 95", 2, "bad-usage"),
    ],
)
def test_a_failure_gives_its_code_as_json(run, arguments, status, code):
    found, out, err = run(f"{arguments} --json")
    error = json.loads(out)["error"]
    assert (found, error["code"]) == (status, code)
    assert err.splitlines()[-1] == f"error: {error['text']} [{code}]"


def test_verbose_adds_timed_steps_to_standard_error_alone(run):
    _, verbose_out, verbose_err = run("solve rover base nav csv atx --json -v")
    assert run("solve rover base nav csv atx --json") == (0, verbose_out, "")
    assert all(re.match(r"\[ +\d+\.\d\d s\] ", line) for line in verbose_err.splitlines())
    assert re.search(r"Reading rover .* took", verbose_err)


def test_the_summary_tells_a_surveyor_what_was_done(run):
    status, out, err = run("solve rover base nav csv atx")
    assert (status, err) == (0, "")
    words = ["Position of ROVR", "Δr", "BASE", "2.7 km", "SIMULATED_A", "data used", "residual RMS"]
    assert [word for word in words if word not in out] == []


def test_text_from_a_file_cannot_steer_the_terminal(run):
    status, out, err = run("solve hostile base nav csv atx")
    assert status == 0
    assert "\x1b" not in out + err


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("early late nav csv", 1, "No common time: ROVR observed 2024-04-15 00:00:00 to"),
        ("rover base csv", 1, "No ephemeris: give a navigation or SP3 file for 2024-04-15"),
        ("rover base csv old", 1, "No ephemeris covers the observations of 2024-04-15"),
        ("rover base nav csv --mobile BRUX", 1, "BRUX is not among the stations"),
        ("rover base nav csv --reference BRUX", 1, "reference BRUX is not among"),
        ("rover base nav", 1, "name it with --mobile"),
        (
            "rover base nav --mobile ROVR",
            1,
            "No usable fiducial: no coordinates are known for BASE",
        ),
        ("rover nav csv", 1, "No usable fiducial: only ROVR"),
        ("rover base nav csv --orbits free", 1, "at least four fiducials"),
        ("rover base nav csv --start 2024-05-01", 1, "time window"),
        ("rover base nav csv --systems E", 1, "--systems"),
        ("nav csv", 1, "No RINEX observations"),
        ("rover base nav csv notes", 1, "notes"),
        ("rover base nav csv absent", 1, "absent"),
        ("rover --orbits loose", 2, "relaxed or fixed or free"),
        ("rover --mask 95", 2, "--mask"),
        ("rover --start yesterday", 2, "--start"),
        ("rover -o result.doc", 2, "suffix"),
        ("absent -o nowhere/result.nc", 2, "nowhere"),
    ],
)
def test_a_failure_is_one_message(run, arguments, status, words):
    found, out, err = run(f"solve {arguments}")
    assert (found, out) == (status, "")
    *warnings, last = err.splitlines()
    assert all(line.startswith("warning: ") for line in warnings)
    assert last.startswith("error: ")
    assert words in last


@pytest.mark.parametrize("arguments", ["solve", "solve rover --mask low", "solve rover --no", "no"])
def test_bad_usage_exits_with_2(run, arguments):
    assert run(arguments)[:2] == (2, "")


def test_info_names_each_kind(run):
    status, out, _ = run("info rover nav csv --json")
    assert status == 0
    assert "observation" in out
    assert len(json.loads(out)) == 3


def test_progress_shows_on_a_terminal_and_leaves_standard_output_alone(folder):
    screen, terminal = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "strf_plugin",
        "solve",
        "rover",
        "base",
        "nav",
        "csv",
        "--json",
    ]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=terminal
    ) as process:
        os.close(terminal)
        shown = b""
        try:
            while chunk := os.read(screen, 4096):
                shown += chunk
        except OSError:  # how Linux says that the other side has closed
            pass
        assert json.load(process.stdout)["mobile"] == "ROVR"
    os.close(screen)
    assert b"Reading" in shown
    assert b"Adjusting" in shown
