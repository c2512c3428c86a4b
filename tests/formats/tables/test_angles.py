import pytest

from strf_plugin.errors import FormatError
from strf_plugin.formats.tables.angles import parse_angle

SPELLINGS = """48.1525
48,1525|+48.1525°|48°.1525|48 09 09|48:09:09.0|48-09-09.000|48°09'09"
48° 9′ 9,0″|48º09’09”|48˚09´09´´|48°09'09''|48°09'09".0|48 deg 9 min 9 sec|48 09.15|48°09,15'
48d09m09s|48d9.15m|48度09分09秒|４８．１５２５"""


@pytest.mark.parametrize("text", SPELLINGS.replace("\n", "|").split("|"))
def test_every_spelling_gives_the_same_angle_on_each_side(text):
    bare = text.lstrip("+")
    for kind, plus, minus in (("latitude", "N", "S"), ("longitude", "east", "W")):
        for typed in (text, f"{plus}{bare}", f"{bare} {plus}"):
            assert parse_angle(typed, kind) == pytest.approx(48.1525, abs=1e-12)
        for typed in (f"−{bare}", f"{minus} {bare}", f"{bare}{minus}"):
            assert parse_angle(typed, kind) == pytest.approx(-48.1525, abs=1e-12)


def test_the_sign_of_zero_degrees_is_kept():
    assert parse_angle("-0° 30'", "longitude") == parse_angle("0W30 00", "longitude") == -0.5


@pytest.mark.parametrize(
    "text",
    ["", "91", "4809.15N", "48 60 00", "48 09 61", "48.5 30", "-48 S", "48 E", "N48S", "48d9m9S",
     "48°30\"", "48 9 9 9", "48.09.09", "nan"],
)  # fmt: skip
def test_what_is_ambiguous_or_out_of_range_is_refused(text):
    with pytest.raises(FormatError):
        parse_angle(text, "latitude")
