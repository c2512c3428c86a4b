import subprocess

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from strf_plugin.errors import Notes, UsageError
from strf_plugin.formats.observation import (
    load_with_georinex,
    read_observations,
    write_observations,
)
from strf_plugin.formats.source import Source
from tests.formats.observation.builders import START, antenna_cards, epoch, event, read, rinex

CODES = [kind + band for kind in "CLDS" for band in ("1C", "2W", "5Q", "7I")]


def written(ds, folder, **keywords):
    write_observations(ds, folder / "test.rnx", **keywords)
    return Source(folder / "test.rnx")


@given(seed=st.integers(0, 2**32), codes=st.lists(st.sampled_from(CODES), min_size=1, unique=True))
def test_random_observations_survive_writing_and_reading(tmp_path_factory, seed, codes):
    random = np.random.default_rng(seed)
    shape = (random.integers(1, 6), 4)
    steps = random.integers(1, 10 ** random.integers(1, 15), shape[0])
    time = START + np.cumsum(steps) * np.timedelta64(100, "ns")
    ds = xr.Dataset(coords={"time": time, "sv": ["C60", "E01", "G32", "R07"]})
    for code in codes:
        size = 10 ** random.integers(1, 13, shape)
        values = random.integers(1, size) * random.choice([-1, 1, np.nan], shape) / 1000
        values[0] = 1
        ds[code] = (("time", "sv"), values)
        for suffix in ["lli", "ssi"] if code[0] == "L" else ["ssi"]:
            ds[code + suffix] = ds[code] * 0 + random.choice([*range(8), np.nan], shape)
    notes = Notes()
    back = read_observations(written(ds, tmp_path_factory.mktemp("written")), notes)
    xr.testing.assert_equal(back.reset_coords(drop=True), ds)
    assert not notes.warnings


def test_header_and_events_survive_writing_and_reading(tmp_path):
    events = event(3, 4, antenna_cards("LEIAR20", 2)) + epoch(3, 60) + event(3, 2) + epoch(3, 90)
    ds = read(rinex(3, 2, time_system="GLO") + events)[0]
    ds.attrs["glonass_channels"] = " ".join(f"R{k:02}:{k - 8}" for k in range(1, 12))
    source = written(ds, tmp_path, comments=["Simulated. " * 10])
    xr.testing.assert_identical(read_observations(source, Notes()), ds)
    assert source.text().count("COMMENT") == 2


def test_georinex_reads_what_is_written(tmp_path):
    ds = read(rinex(3, 2))[0]
    xr.testing.assert_equal(load_with_georinex(written(ds, tmp_path), Notes()), ds)


def test_rtklib_reads_what_is_written(tmp_path, program):
    ds = read(rinex(), systems="G", signals=["[CL]*"], indicators="none")[0]
    command = [program("convbin"), "-r", "rinex", "-v", "3.04", "-o", tmp_path / "again.rnx"]
    subprocess.run([*command, written(ds, tmp_path).path], check=True, capture_output=True)
    again = read_observations(Source(tmp_path / "again.rnx"), Notes(), indicators="none")
    xr.testing.assert_equal(again.reset_coords(drop=True), ds.reset_coords(drop=True))


@pytest.mark.parametrize("ds", [read(rinex(2))[0], read(rinex())[0] * 1e3], ids=["names", "size"])
def test_what_rinex_3_cannot_hold_is_refused_and_leaves_no_file(ds, tmp_path):
    with pytest.raises(UsageError):
        written(ds, tmp_path)
    assert not list(tmp_path.iterdir())
