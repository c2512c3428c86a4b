import io

import georinex
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from strf_plugin.errors import FormatError, Notes, StrfError
from strf_plugin.formats.source import Source
from strf_plugin.formats.sp3 import FLAGS, read_sp3, write_sp3
from tests.formats.mutations import mutations

TEXT = """\
#cV2020  3  1  0  0  0.00000000       2 ORBIT IGS14 FIT TEST
## 2095      0.00000000   900.00000000 58909 0.0000000000000
+    2   G01R02  0  0  0  0  0  0  0  0  0  0  0  0  0  0  0
++         3  0  0  0  0  0  0  0  0  0  0  0  0  0  0  0  0
%c M  cc UTC ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc
%f  1.2500000  1.025000000  0.00000000000  0.000000000000000
/* made up
*  2020  3  1  0  0  0.00000000
PG01  11000.000001  12000.000002 -13000.000003    100.000004  2  4  6 100 EP  MP
VG01      1.000000      2.000000      3.000000      4.000000
PR02      0.000000      0.000000      0.000000 999999.999999
*  2020  3  1  0 15  0.00000000
PG01  21000.000001  22000.000002 -23000.000003    200.000004
EP    55   55   55     222
PR02  14000.000001  15000.000002 -16000.000003 999999.999999
EOF
"""


def read(text):
    notes = Notes()
    data = text if isinstance(text, bytes) else text.encode()
    return read_sp3(Source.from_bytes(data, "made.sp3"), notes), notes


def test_every_real_file_has_the_values_that_georinex_reads(data):
    paths = sorted((data / "formats/sp3").iterdir())
    assert len(paths) > 10
    for path in paths:
        notes = Notes()
        ours = read_sp3(Source(path), notes)
        # georinex needs the zero that some writers leave out of " .0000000" seconds.
        text = Source(path).text().replace("   .0000000 ", "  0.00000000")
        theirs = georinex.load_sp3(io.StringIO(text), None)
        assert notes == Notes(), path.name
        assert list(ours.sv) == [
            f"G{int(sv):02}" if sv.isdigit() else sv for sv in theirs.sv.values
        ]
        np.testing.assert_array_equal(ours.time, theirs.time)
        np.testing.assert_array_equal(ours.position.fillna(0), theirs.position)
        np.testing.assert_array_equal(ours.clock, theirs.clock.where(theirs.clock < 999999))
        if ours.velocity.count():
            np.testing.assert_array_equal(ours.velocity, theirs.velocity)
        assert theirs.attrs.items() <= ours.attrs.items()


def test_flags_accuracies_and_the_time_system_are_kept():
    dataset, notes = read(TEXT)
    first = dataset.isel(time=0, sv=0)
    assert all(first[flag] and dataset[flag].sum() == 1 for flag in FLAGS)
    np.testing.assert_array_equal(dataset.accuracy, [8, np.nan])
    np.testing.assert_allclose(first.position_sigma, [1.25**2, 1.25**4, 1.25**6])
    np.testing.assert_allclose(first.clock_sigma, 1.025**100)
    assert first.velocity.values.tolist() == [1, 2, 3]
    assert dataset.time_system == "UTC"
    assert notes == Notes()


def test_bad_positions_and_clocks_are_missing():
    glonass = read(TEXT)[0].sel(sv="R02")
    assert glonass.position.notnull().values.tolist() == [[False] * 3, [True] * 3]
    assert glonass.clock.isnull().all()


def test_a_satellite_left_out_of_an_epoch_moves_no_other():
    dataset, _ = read(TEXT.replace(TEXT.splitlines(keepends=True)[12], ""))
    np.testing.assert_array_equal(dataset.position[1, :, 0], [np.nan, 14000.000001])


@pytest.mark.parametrize(
    ("good", "bad", "where"),
    [
        ("21000.000001", "21000.0x0001", "at line 13"),
        ("PG01  21000", "PG01 21000", "at line 13"),
        ("PG01  21000", "?G01  21000", "at line 13"),
        ("3  1  0 15", "3 41  0 15", "at line 12"),
        ("*  2020  3  1  0 15  0.00000000\n", "", "at line 12, 14"),
    ],
)
def test_damaged_records_are_skipped_and_located(good, bad, where):
    dataset, notes = read(TEXT.replace(good, bad))
    assert dataset.position.sel(sv="G01", ECEF="x").dropna("time").values.tolist() == [11000.000001]
    assert notes.warnings[0].endswith(where)


def test_a_file_cut_anywhere_warns_and_gives_no_wrong_value():
    whole = read(TEXT)[0]
    for end in range(TEXT.index("VG01"), TEXT.index("-16000"), 5):
        dataset, notes = read(TEXT[:end])
        assert "may be truncated" in notes.warnings[-1]
        for name in ("position", "clock"):
            assert ((dataset[name] == whole[name]) | dataset[name].isnull()).all()


def test_days_joined_end_to_end_are_one_series_unless_their_time_systems_differ():
    next_day = TEXT.replace("2020  3  1", "2020  3  2")
    dataset, notes = read(next_day + TEXT)
    assert dataset.time.dt.day.values.tolist() == [1, 1, 2, 2]
    assert notes == Notes()
    with pytest.raises(FormatError, match="GPS and UTC"):
        read(TEXT + next_day.replace("UTC", "GPS"))


@settings(max_examples=10)
@given(st.integers(1, 150), st.integers(1, 4), st.integers(0, 2**32))
def test_what_is_written_reads_back_here_and_in_georinex(tmp_path_factory, count, epochs, seed):
    rng, grid = np.random.default_rng(seed), ("time", "sv")
    present = np.where(rng.random((2, epochs, count)) < 0.9, 1, np.nan)
    position = rng.uniform(-45e3, 45e3, (epochs, count, 3)).round(6) * present[0, ..., None]
    dataset = xr.Dataset(
        {
            "position": ((*grid, "ECEF"), position),
            "clock": (grid, rng.normal(0, 500, (epochs, count)).round(6) * present[1]),
            "accuracy": ("sv", 2.0 ** rng.integers(1, 12, count)),
            **{flag: (grid, rng.random((epochs, count)) < 0.3) for flag in FLAGS},
        },
        coords={
            "time": np.datetime64("2021-12-31T23:50", "ns") + np.arange(epochs) * 300_500_000_000,
            "sv": [f"{'GRE'[k % 3]}{k // 3 + 1:02}" for k in range(count)],
            "ECEF": ["x", "y", "z"],
        },
    )
    path = tmp_path_factory.mktemp("sp3") / "made.sp3"
    write_sp3(dataset, path, comments=["made up"])
    back, notes = read(path.read_text())
    xr.testing.assert_equal(back[list(dataset)], dataset)
    assert notes == Notes()
    np.testing.assert_array_equal(georinex.load(path).position, dataset.position.fillna(0))


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(mutations(TEXT))
def test_any_bytes_give_data_or_our_error(content):
    try:
        dataset, _ = read(content)
    except StrfError:
        return
    assert not np.isinf(dataset.position).any()
