import gzip

import numpy as np
import pytest

from strf_plugin.errors import Notes, SolutionError, StrfError, UsageError
from strf_plugin.formats.source import Source
from strf_plugin.models.spherical import enu_axes
from strf_plugin.workflows.compare.rtklib import solve_baseline

MM = 1e-3
BASE_M = np.array([-3978241.958, 3382840.234, 3649900.853])
SHORT = {"ionosphere": "off", "troposphere": "model", "ambiguities": "continuous"}


@pytest.fixture
def rover_text(data):
    return (data / "formats/obs2/07590920.05o").read_bytes()


@pytest.fixture
def solve(data, program, rover_text):
    """Solve the 3 km baseline, with other rover files if they are given."""
    program("rnx2rtkp")

    def run(*rover, notes=None, **settings):
        return solve_baseline(
            rover or [Source.from_bytes(rover_text)],
            [Source(data / "formats/obs2/30400920.05o")],
            BASE_M,
            [Source(data / "formats/nav2/07590920.05n")],
            notes or Notes(),
            **{**SHORT, **settings},
        )

    return run


def test_brux_from_zimj_with_final_orbits_is_within_15_mm_of_the_igs(data, program):
    program("rnx2rtkp")
    europe, notes = data / "europe", Notes()
    solution = solve_baseline(
        [Source(europe / "obs/brux0050.16o.Z")],
        [Source(europe / "obs/zimj0050.16o.Z")],
        np.array([4331293.7809, 567542.3290, 4633135.8572]),
        [Source(europe / "nav/brst0050.16n")],
        notes,
        precise=[Source(europe / "sp3-gps/igs18782.sp3")],
        antex=[Source(data / "models/igs20_sep.atx"), Source(data / "models/igs05.atx")],
        interval_s=300,
    )
    assert np.linalg.norm(solution.position_m - [4027881.4379, 306998.6799, 4919498.99]) < 15 * MM
    assert not solution.fixed
    assert not notes.warnings


def test_a_short_baseline_is_fixed_and_missing_calibrations_are_reported(solve):
    notes = Notes()
    solution = solve(notes=notes)
    assert solution.fixed
    assert (np.linalg.eigvalsh(solution.covariance_m2) < (5 * MM) ** 2).all()
    assert "no calibration for the antenna of 30400920.05o" in notes.warnings[1]


def test_the_eccentricity_of_the_header_is_taken_off(solve, rover_text):
    lines = rover_text.splitlines(keepends=True)
    index = next(i for i, line in enumerate(lines) if b"DELTA H/E/N" in line)
    lines[index] = b"%14.4f%14.4f%14.4f" % (1.5, 0.2, -0.3) + lines[index][42:]
    shift_m = solve(Source.from_bytes(b"".join(lines))).position_m - solve().position_m
    np.testing.assert_allclose(enu_axes(BASE_M) @ shift_m, [-0.2, 0.3, -1.5], atol=2 * MM)


def test_the_window_excludes_its_end(solve):
    time = solve(start="2005-04-02T00:10", end="2005-04-02T00:30").epochs.time.dt.round("s")
    assert (time[0], time[-1]) == tuple(np.array(["2005-04-02T00:10", "2005-04-02T00:29:30"], "M8"))


def test_the_files_of_one_station_are_spliced(solve, rover_text):
    header, label, body = rover_text.partition(b"END OF HEADER\n")
    cut = body.index(b" 05  4  2  0 30")
    halves = [Source.from_bytes(header + label + part) for part in (body[:cut], body[cut:])]
    np.testing.assert_allclose(solve(*halves).position_m, solve().position_m, rtol=0, atol=MM)


def test_a_packed_file_with_a_name_like_an_option_is_just_a_file(solve, rover_text, tmp_path):
    path = tmp_path / "-p 0 $(x);*%Y.gz"
    path.write_bytes(gzip.compress(rover_text))
    np.testing.assert_array_equal(solve(Source(path)).position_m, solve().position_m)


def test_a_window_without_data_gives_one_message(solve):
    with pytest.raises(SolutionError, match=r"no carrier-phase solution.*30400920"):
        solve(start="2006-01-01")


@pytest.mark.parametrize("settings", [{"systems": "GX"}, {"ionosphere": "off\npos1-elmask=80"}])
def test_an_unknown_setting_is_refused(solve, settings):
    with pytest.raises(UsageError, match="use one of"):
        solve(**settings)


def test_a_missing_program_says_what_to_install(solve, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(StrfError, match="install RTKLIB"):
        solve()
