"""CGGTTS files, simulated and real."""

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.cggtts import read_cggtts
from strf_plugin.formats.cggtts_header import total_delays_s
from strf_plugin.formats.source import Source
from tests.made_time_links import cggtts, track


def read(path):
    notes = Notes()
    return read_cggtts(Source(path), notes), " ".join(notes.warnings)


def test_a_track_holds_for_its_middle_also_past_midnight(tmp_path):
    path = cggtts(tmp_path / "a", [track("G05", 86040, -12.3)])
    ds = xr.open_dataset(path, engine="strf")
    assert ds["time"].values[0] == np.datetime64("2023-02-26T00:00:30")
    assert ds["refsys"].item() == pytest.approx(-12.3e-9, abs=1e-15)
    assert ds["srsv"].item() == pytest.approx(99e-13, abs=1e-16)  # Two nines are a value.
    (described,) = strf.info(path)
    assert (described.station, described.details["tracks"]) == ("AAA", 1)


def test_defects_are_counted_and_cost_only_their_own_track(tmp_path):
    tracks = [track("G01", 0, value) for value in (1.0, "+9999999999", "*" * 11, "+9999999990")]
    tracks += [track("G02", 0, 1.0).replace("+10", "+11"), track("G03", 0, 1.0)[:60]]
    ds, said = read(cggtts(tmp_path / "a", tracks))
    np.testing.assert_allclose(ds["refsys"], [1e-9, np.nan, np.nan, -1e-9], atol=1e-15)
    for words in ("overflowed in 2", "modulo 1 s", "1 of 5 tracks for a wrong", "1 damaged"):
        assert words in said


def test_version_02_numbers_glonass_from_101(tmp_path):
    ds, _ = read(cggtts(tmp_path / "a", [track("7", 0, 1), track("107", 0, 1)], version="02"))
    assert ds["sv"].values.tolist() == ["G07", "R07"]
    with pytest.raises(FormatError, match="version 03"):
        read(cggtts(tmp_path / "b", [], version="03"))


@pytest.mark.parametrize(
    ("first", "expected_ns"),
    [
        ("INT DLY = 30.0 ns (GPS P1),-4.5 ns (GPS P2)", {"GPS P1": 120.0, "GPS P2": 85.5}),
        ("INT DLY = 30.0 ns GPS P1, 4 ns GPS P2  CAL_ID = 1-2", {"GPS P1": 120.0, "GPS P2": 94.0}),
        ("SYS DLY = 30.0 ns (Galileo E5a)", {"GAL E5a": 20.0}),
        ("TOT DLY = 30.0 ns (GPS C1)", {"GPS C1": 30.0}),
        ("INT DLY = 30,5 ns (GPS C1)", {}),
    ],
)
def test_the_total_delay_follows_the_kind_of_header(tmp_path, first, expected_ns):
    delays = (first, "CAB DLY = 100.0 ns", "REF DLY = 10.0 ns")
    ds, _ = read(cggtts(tmp_path / "a", [track("G01", 0, 1)], delays=delays))
    assert {k: 1e9 * s for k, s in total_delays_s(ds.attrs).items()} == pytest.approx(expected_ns)


@pytest.mark.parametrize(
    ("name", "tracks", "words"),
    [
        ("GZSY8259.506", 81, "modulo 1 s"),
        ("GZSY8259.565", 88, "header's checksum"),
        ("RZSY8257.000", 4, "used unchecked"),
    ],
)
def test_real_defects_are_reported(data, name, tracks, words):
    ds, said = read(data / "cggtts" / "odd" / name)
    assert ds.sizes["track"] == tracks
    assert words in said
    assert np.abs(ds["refsys"]).max() < 2e-6


def test_real_tracks_agree_with_pycggtts(data):
    pycggtts = pytest.importorskip("pycggtts")
    path = data / "cggtts" / "gtr51" / "GZGTR560.258"
    with path.open("rb") as file:
        theirs = pycggtts.load(file).tracks
    ds, said = read(path)
    assert not said
    assert [(t.sv, t.frc) for t in theirs] == list(zip(ds.sv.values, ds.code.values, strict=True))
    for name in ("refsv", "srsv", "refsys", "srsys", "dsg", "mdtr", "mdio"):
        np.testing.assert_allclose(ds[name], [getattr(t.data, name) for t in theirs], atol=1e-16)
    np.testing.assert_allclose(ds["elevation"], [t.elevation for t in theirs])
