import re
from dataclasses import replace

import numpy as np
import pytest

from strf_plugin.errors import Notes
from strf_plugin.formats.catalogues.sinex import read_sinex
from strf_plugin.formats.catalogues.sinex_writer import (
    PHASE_CENTER_FREQUENCIES,
    PhaseCenter,
    Site,
    write_sinex,
)
from strf_plugin.formats.source import Source

TIME, PLACE_M = np.datetime64("2024-04-15T00:00", "ns"), np.array([4e6, -3e5, 4.942e6])
OFFSETS_M = dict.fromkeys(PHASE_CENTER_FREQUENCIES, (0.09, -0.0012, 0.002))
FIRST = Site(
    *("AAAA", PLACE_M, PLACE_M, TIME, TIME + np.timedelta64(1, "h"), TIME),
    antenna="MADEUP.1        NONE",
    antenna_delta_m=(1.5, 0.1, -0.2),
    phase_center=PhaseCenter(OFFSETS_M, "IGS20_2300"),
)
COVARIANCE_M2 = 1e-6 * (np.eye(6) + np.outer(np.arange(6), np.arange(6)))

SPAN = [4, 2, 4, 1, 12, 12]
WIDTHS = {
    "SITE/ID": [4, 2, 9, 1, 22, 3, 2, 4, 3, 2, 4, 7],
    "SITE/RECEIVER": [*SPAN, 20, 5, 11],
    "SITE/ANTENNA": [*SPAN, 20, 5],
    "SITE/GPS_PHASE_CENTER": [20, 5, *[6] * 6, 10],
    "SITE/GAL_PHASE_CENTER": [20, 5, *[6] * 6, 10],
    "SITE/ECCENTRICITY": [*SPAN, 3, 8, 8, 8],
    "SOLUTION/EPOCHS": [*SPAN, 12],
    "SOLUTION/ESTIMATE": [5, 6, 4, 2, 4, 12, 4, 1, 21, 11],
    "SOLUTION/APRIORI": [5, 6, 4, 2, 4, 12, 4, 1, 21, 11],
}
"""Of the fields in SINEX 2.02, each of which follows one blank."""


def rows(text, title):
    body = text.split(f"\n+{title}")[1].split(f"\n-{title}")[0]
    return [line for line in body.splitlines()[1:] if line[0] == " "]


def fits(line, title):
    return re.fullmatch("".join(f" .{{{width}}}" for width in WIDTHS[title]), line)


def written(folder, **changes):
    sites = [FIRST, replace(FIRST, name="BBBB", position_m=PLACE_M + 9, **changes)]
    write_sinex(folder / "a.snx", sites, COVARIANCE_M2, frame="unknown", software="x", comments=[])
    return (folder / "a.snx").read_text()


@pytest.mark.parametrize("title", WIDTHS)
def test_our_columns_and_those_of_an_igs_centre_are_the_specifications(title, tmp_path, data):
    name = "world-2020/igs20P2131_wocov.snx"
    if "GAL" in title:
        name = "formats/sinex/ESA0OPSFIN_20241850000_01D_01D_SOL.SNX"
    theirs = (data / name).read_text("latin-1")
    end = sum(WIDTHS[title]) + len(WIDTHS[title])
    assert fits(rows(theirs, title)[0][:end], title)
    ours = rows(written(tmp_path), title)
    assert ours
    assert all(fits(line, title) and len(line) == end for line in ours)


def test_a_calibration_is_listed_once_with_up_north_and_east(tmp_path):
    assert rows(written(tmp_path), "SITE/GPS_PHASE_CENTER") == [
        " MADEUP.1        NONE ----- 0.0900 -.0012 0.0020 0.0900 -.0012 0.0020 IGS20_2300"
    ]


def test_several_sites_keep_their_whole_matrix(tmp_path):
    text = written(tmp_path, antenna_azimuth_deg=180.0, antenna_serial="1234567")
    assert " P 00006 " in text.splitlines()[0]
    assert rows(text, "SITE/ANTENNA")[1].endswith("NONE 12345  180")
    matrix = np.zeros((6, 6))
    for row, column, *values in map(str.split, rows(text, "SOLUTION/MATRIX_ESTIMATE")):
        matrix[int(row) - 1, int(column) - 1 :][: len(values)] = values
    assert matrix == pytest.approx(np.tril(COVARIANCE_M2))
    read = read_sinex(Source(tmp_path / "a.snx"), notes := Notes())
    assert not notes.warnings
    assert read.attrs["frame"] == "unknown"
    assert read["antenna_type"].values.tolist() == [FIRST.antenna] * 2
    assert read["covariance"].values[1, :3, :3] == pytest.approx(COVARIANCE_M2[3:, 3:], rel=1e-4)
