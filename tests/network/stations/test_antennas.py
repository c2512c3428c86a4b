from itertools import permutations

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.antex import read_antex
from strf_plugin.formats.source import Source
from strf_plugin.network.stations.antennas import Antennas, Calibration
from tests.formats.catalogues.texts import antenna, antex, read

MM = 1e-3
BARE, COVERED = "MADEUP.1        NONE", "MADEUP.1        DOME"


def build(*texts):
    return Antennas.build([read(read_antex, text, f"{len(text)}.atx") for text in texts])


def real(data, name):
    return Antennas.build([read_antex(Source(data / "models" / name), Notes())])


def up_mm(calibration, system="G", band=1):
    return round(calibration.pattern(system, {band: 1}).offset_m[2] / MM)


def test_every_entry_of_the_real_files_decodes(data):
    for path in (data / "models").glob("*.atx"):
        entries = read_antex(Source(path), Notes()).entries
        text = path.read_bytes()
        assert len(entries) == text.count(b"START OF ANTENNA")
        assert sum(len(e.tables.frequencies) for e in entries) == text.count(b"START OF FREQUENCY")


def test_offsets_equal_those_that_an_analysis_centre_lists_for_the_same_model(data):
    lines = (data / "formats/sinex/cod20842-small.snx").read_text().split("\n")
    line = next(line for line in lines if line.startswith(" 3S-02-TSADM     NONE"))
    calibration = real(data, "igs14-small.atx").receiver(line[1:21], "AAAA", Notes())
    up_north_east_m = np.array(line[27:69].split(), float).reshape(2, 3)
    for band, expected in zip((1, 2), up_north_east_m, strict=True):
        offset_m = calibration.pattern("G", {band: 1}).offset_m
        np.testing.assert_allclose(offset_m, expected[::-1], atol=0.051 * MM)


def test_an_ionosphere_free_pattern_equals_scipys_interpolation_of_the_files_text(data):
    name, weights = "LEIAR25.R4      NONE", {1: 2.5457, 2: -1.5457}
    text = (data / "models/igs05.atx").read_text("latin-1").split(f"\n{name}")[1]
    blocks = [block.split("\n")[2:75] for block in text.split("NORTH / EAST / UP")[1:3]]
    grid_mm = sum(
        w * np.loadtxt(rows)[:, 1:] for w, rows in zip(weights.values(), blocks, strict=True)
    )
    interpolate = RegularGridInterpolator((np.arange(0, 361, 5), np.arange(0, 91, 5)), grid_mm)
    azimuth_deg, zenith_deg = np.random.default_rng(1).uniform([-360, 0], [360, 90], (500, 2)).T
    pattern = real(data, "igs05.atx").receiver(name, "AAAA", Notes()).pattern("G", weights)
    np.testing.assert_allclose(
        pattern.variation_m(np.radians(zenith_deg), np.radians(azimuth_deg)),
        interpolate((azimuth_deg % 360, zenith_deg)) * MM,
        atol=1e-6 * MM,
    )


def test_variations_hold_beyond_the_grid_and_pass_nan_on():
    calibration = build(antex(antenna(BARE, azimuth_step_deg=90))).receiver(BARE, "AAAA", Notes())
    pattern = calibration.pattern("G", {1: 1})
    zenith_rad = np.radians([25, 95, np.nan, 0])
    np.testing.assert_allclose(pattern.variation_m(zenith_rad) / MM, [2.5, 9, np.nan, 0])
    with_azimuth_m = pattern.variation_m(zenith_rad, np.radians([90, 315, 0, np.nan]))
    np.testing.assert_allclose(with_azimuth_m / MM, [3.5, 8.5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("header", "matched", "warning"),
    [
        (COVERED, COVERED, None),
        ("madeup.1 dome", COVERED, None),
        ("MADEUP.1       DOME ", COVERED, None),
        ("MADEUP.1        SNOW", BARE, "no calibration with its radome"),
        ("MADEUP.1", BARE, "no radome code"),
        ("OTHER           NONE", None, "OTHER NONE is not in"),
        ("Unknown", None, "antenna type is unknown"),
        ("", None, "antenna type is unknown"),
    ],
)
def test_a_headers_antenna_is_matched_or_reported(header, matched, warning):
    notes = Notes()
    calibration = build(antex(antenna(BARE), antenna(COVERED))).receiver(header, "AAAA", notes)
    assert (calibration and calibration.name) == matched
    assert [warning in line for line in notes.warnings] == ([True] if warning else [])


def test_the_type_mean_comes_before_an_individual_calibration():
    antennas = build(antex(antenna(BARE, "1234", {"G01": 95}), antenna(BARE)))
    assert up_mm(antennas.receiver(BARE, "AAAA", Notes())) == 90


def test_the_nearest_frequency_stands_in_and_is_named():
    calibration = build(antex(antenna(BARE))).receiver(BARE, "AAAA", Notes())
    assert [up_mm(calibration, *signal) for signal in [("E", 5), ("C", 2), ("R", 2)]] == [
        120,
        90,
        120,
    ]
    assert calibration.substitutes("E", [1, 5]) == ["G02 for E05"]


def test_a_prn_gets_the_vehicle_of_the_date_even_beside_an_old_file():
    old = antex(antenna("BLOCK A", "G01", valid=[2000], release="IGS05_1400"))
    new = antex(
        antenna("BLOCK B", "G01", valid=[2010, 2012]), antenna("BLOCK C", "G01", valid=[2012])
    )
    for order in permutations([old, new]):
        antennas = build(*order)
        blocks = [
            antennas.satellite("G01", np.datetime64(y)).block for y in ("2005", "2011", "2012")
        ]
        assert blocks == ["BLOCK A", "BLOCK B", "BLOCK C"]
        assert antennas.satellite("G01", np.datetime64("1999")) is None
    offset_m = antennas.satellite("G01", np.datetime64("2005")).pattern("G", {1: 1}).offset_m
    np.testing.assert_allclose(offset_m / MM, [1, 2, 90])


def test_of_several_files_the_newest_release_wins_in_any_order():
    old = antex(antenna(BARE, up_mm={"G01": 80}, release="IGS14_2400"), antenna(COVERED))
    for order in permutations([old, antex(antenna(BARE))]):
        assert up_mm(build(*order).receiver(BARE, "AAAA", Notes())) == 90
        assert build(*order).receiver(COVERED, "AAAA", Notes()).name == COVERED


def test_relative_calibrations_are_reported_and_never_mixed_with_absolute_ones():
    relative, notes = antex(antenna(BARE), kind="R"), Notes()
    read(read_antex, relative, notes=notes)
    assert "relative" in notes.warnings[0]
    assert build(relative).receiver(BARE, "AAAA", Notes())
    assert build(relative, antex(antenna("OTHER"))).receiver(BARE, "AAAA", Notes()) is None


def test_damage_matters_only_to_the_antenna_that_has_it():
    damaged = antenna(COVERED).replace("    5.00", "    5.x0")
    notes = Notes()
    file = read(read_antex, antex(damaged, antenna(BARE), antenna("CUT")[:-200]), notes=notes)
    assert "skipped 1 antenna" in notes.warnings[0]
    antennas = Antennas.build([file])
    assert up_mm(antennas.receiver(BARE, "AAAA", notes)) == 90
    with pytest.raises(FormatError, match=r"MADEUP\.1 DOME at line 5"):
        up_mm(antennas.receiver(COVERED, "AAAA", notes))


@pytest.mark.parametrize(
    ("serial", "height_mm", "said", "warns"),
    [
        ("01234", 95, "individual calibration is used", False),
        ("77", 90, "type mean is used", False),
        ("", 90, "type mean is used", False),
        ("9991234", 90, "there is one of 1234", True),
    ],
)
def test_only_the_headers_unit_gets_its_individual_calibration(serial, height_mm, said, warns):
    antennas = build(antex(antenna(BARE, "1234", {"G01": 95}), antenna(BARE)))
    assert up_mm(antennas.receiver(BARE, "AAAA", notes := Notes(), serial)) == height_mm
    assert said in (notes.warnings if warns else notes.remarks)[0]


def test_another_units_calibration_is_a_warning():
    build(antex(antenna(BARE, "1234"))).receiver(BARE, "AAAA", notes := Notes(), "77")
    assert "calibration of serial number 1234 is used" in notes.warnings[0]


def test_a_north_mark_that_points_east_takes_offset_and_pattern_with_it():
    found = build(antex(antenna(BARE, azimuth_step_deg=90))).receiver(BARE, "AAAA", Notes())
    pattern = Calibration(found.entry, 90.0).pattern("G", {1: 1})
    # The antenna's 1 mm north is now east, and its 2 mm east, with the crest, is south.
    assert pattern.offset_m / MM == pytest.approx([1, -2, 90])
    around = pattern.variation_m(np.zeros(4), np.radians([0, 90, 180, 270]))
    assert around / MM == pytest.approx([-1, 0, 1, 0], abs=1e-9)
