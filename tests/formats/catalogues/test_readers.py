"""SINEX, SSC, Bernese, BLQ and ERP files, apart from what a catalogue does with them."""

import numpy as np
import pytest

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.blq import read_blq
from strf_plugin.formats.catalogues.bernese import read_crd, read_vel
from strf_plugin.formats.catalogues.erp import read_erp
from strf_plugin.formats.catalogues.sinex import read_sinex
from strf_plugin.formats.catalogues.solutions import frame_family
from strf_plugin.formats.catalogues.ssc import read_ssc
from strf_plugin.formats.source import Source
from tests.formats.catalogues import texts as made
from tests.formats.catalogues.texts import PLACE_M, read


def test_every_real_sinex_file_gives_all_its_solutions_without_a_warning(data):
    paths = [*(data / "formats/sinex").iterdir(), *(data / "models").glob("*.[sS][nN][xX]")]
    assert len(paths) >= 8
    for path in paths:
        notes = Notes()
        estimates = path.read_text("latin-1").split("SOLUTION/ESTIMATE")[1]
        assert read_sinex(Source(path), notes).sizes["solution"] == estimates.count(" STAX ")
        assert not notes.warnings


@pytest.mark.parametrize(
    ("path", "reader", "dimension", "count"),
    [
        ("formats/crd/ALP_NET_XYZ.CRD", read_crd, "solution", 297),
        ("formats/crd/ALP_NET_XYZ.VEL", read_vel, "solution", 297),
        ("formats/crd/CRD200010.CRD", read_crd, "solution", 1083),
        ("formats/crd/FMC_IGB_W7.CRD", read_crd, "solution", 569),
        ("formats/crd/bernese_crd", read_crd, "solution", 7),
        ("models/ITRF2014_GNSS.SSC.txt", read_ssc, "solution", 2936),
        ("models/ITRF2020-psd-gnss.snx", read_sinex, "term", 290),
        ("models/OLOAD_GO.BLQ", read_blq, "site", 979),
    ],
)
def test_real_files_are_read_whole(data, path, reader, dimension, count):
    notes = Notes()
    assert reader(Source(data / path), notes).sizes[dimension] == count
    assert not notes.warnings


def test_the_a_priori_block_is_not_the_estimate():
    a_priori = made.block("SOLUTION/APRIORI", made.numbered(made.coordinates(PLACE_M + 1)))
    dataset = read(read_sinex, made.sinex(made.coordinates(), a_priori))
    np.testing.assert_array_equal(dataset["position"], [PLACE_M])
    with pytest.raises(FormatError, match="a priori"):
        read(read_sinex, made.sinex([], a_priori))


@pytest.mark.parametrize(
    ("form", "lines"),
    [
        ("L COVA", ["1 1 1e-6", "2 1 5e-7 1e-6", "3 1 0 -2e-7 1e-6"]),
        ("U COVA", ["1 1 4.0 2.0 0", "2 2 4.0 -0.8", "3 3 4.0"]),
        ("L CORR", ["1 1 1e-3", "2 1 0.5 1e-3", "3 2 -0.2 1e-3"]),
    ],
)
def test_every_form_of_matrix_gives_the_covariance_at_the_scale_of_the_sigmas(form, lines):
    matrix = made.block(f"SOLUTION/MATRIX_ESTIMATE {form}", [f"     {line}" for line in lines])
    covariance = read(read_sinex, made.sinex(made.coordinates(), matrix))["covariance"].values
    expected = np.array([[1, 0.5, 0], [0.5, 1, -0.2], [0, -0.2, 1]]) * 1e-6
    np.testing.assert_allclose(covariance[0, :3, :3], expected)


def test_a_damaged_estimate_is_located_and_costs_only_its_station():
    text = made.sinex(made.coordinates() + made.coordinates(station="BBBB"))
    notes = Notes()
    dataset = read(read_sinex, text.replace("6.378137", "6.3x8137", 1), notes=notes)
    assert list(dataset["station"]) == ["BBBB"]
    assert "AAAA" in notes.warnings[0]
    assert "at line 4" in notes.warnings[1]


def test_a_sinex_file_cut_inside_a_number_does_not_give_that_number():
    text = made.sinex(made.coordinates() + made.coordinates(PLACE_M + 900, station="BBBB"))
    notes = Notes()
    assert read(read_sinex, text[: text.rindex("e+02")], notes=notes).sizes["solution"] == 1
    assert any("cut off" in warning for warning in notes.warnings)


def test_a_product_name_or_an_antenna_model_is_not_taken_for_a_frame():
    comment = made.block("FILE/COMMENT", [" from igs16P1878 with igs08.atx and IGS14_2075"])
    dataset = read(read_sinex, made.sinex(made.coordinates(), comment), "igs16P1878.snx")
    assert dataset.attrs["frame"] == "unknown"


def test_realisations_of_one_frame_are_one_family():
    assert {frame_family(name) for name in ("IGS14", "IGb14", "ITRF14", "itrf 2014")} == {
        "ITRF2014"
    }
    assert frame_family("ETRF2014") != frame_family("ITRF2014") != frame_family("IGS20")


def test_an_ssc_table_takes_each_solutions_own_epoch_if_it_has_one():
    text = made.SSC.replace("12:001:00000\n", "12:001:00000 15:001:00000\n")
    assert list(read(read_ssc, text)["epoch"].dt.year) == [2015, 2010]


def test_an_ssc_table_without_its_epoch_is_refused():
    with pytest.raises(FormatError, match="no epoch"):
        read(read_ssc, made.SSC.split("\n", 1)[1])


def test_an_ssc_position_without_its_velocity_is_skipped_and_located():
    lines, notes = made.SSC.split("\n"), Notes()
    dataset = read(read_ssc, "\n".join(lines[:4] + lines[5:]), notes=notes)
    assert list(dataset["number"]) == ["2"]
    assert "at line 4" in notes.warnings[0]


def test_bernese_flags_mark_estimates_and_zeros_are_no_station():
    dataset = read(read_crd, made.CRD)
    assert list(dataset["station"]) == ["AAAA", "BBBB"]
    assert list(dataset["estimated"]) == [True, False]
    assert read(read_crd, made.CRD.replace("    A\n", "\n"))["estimated"].all()
    assert list(read(read_vel, made.VEL)["station"]) == ["AAAA"]


def test_a_short_blq_entry_is_skipped_and_located():
    notes = Notes()
    dataset = read(read_blq, made.blq() + made.blq("BBBB")[:-30], notes=notes)
    assert list(dataset["name"]) == ["AAAA"]
    assert "at line 11" in notes.warnings[0]


@pytest.mark.parametrize(
    ("text", "x_arcsec"),
    [
        (made.ERP, 0.04),
        ("MJD Xpole Ypole UT1-UTC\n57392.50 4000 26000 70000\n", 0.04),
        ('MJD X-P Y-P UT1UTC\n    E-6" E-6" E-7S\n57392.50 4000 26000 70000\n', 0.004),
    ],
)
def test_erp_units_follow_the_version_and_the_heading(text, x_arcsec):
    first = read(read_erp, text).isel(pole=0)
    assert first["pole_time"] == np.datetime64("2016-01-05T12")
    assert np.degrees(first["pole_x"].item()) * 3600 == pytest.approx(x_arcsec)
