import numpy as np
import pytest

from strf_plugin.errors import FormatError
from strf_plugin.formats.observation import read_observation_header
from strf_plugin.formats.observation.names import station_name
from strf_plugin.formats.source import Source
from tests.formats.observation.builders import START, antenna_cards, card, header, read, rinex


def parse(text, name="test.rnx"):
    data = text.encode() if isinstance(text, str) else text
    return read_observation_header(Source.from_bytes(data, name))


def test_header_gives_marker_antenna_and_signals():
    slots = card("  2 R05  1 R10 -7", "GLONASS SLOT / FRQ #")
    found = parse(header(marker="brux00bel", extra=slots + card("    30.000", "INTERVAL")))
    assert (found.station, found.receiver, found.version) == ("BRUX", "MADE UP", 3.04)
    assert found.antenna_type == "TRM57971.00     NONE"
    assert found.antenna_delta_m == (0.1, 0.02, -0.03)
    assert found.position_m == (4e6, 3e5, 4.9e6)
    assert found.signals["R"][:2] == ["C1C", "L1C"]
    assert found.glonass_channels == {"R05": 1, "R10": -7}
    assert (found.first_time, found.interval_s) == (START, 30)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("LEIAR25.R4 LEIT", "LEIAR25.R4      LEIT"),
        ("LEIAR25.R4        LEIT", "LEIAR25.R4      LEIT"),
        ("leiar25.r4", "LEIAR25.R4      NONE"),
        ("MPL_WAAS_2225NW NONE", "MPL_WAAS_2225NW NONE"),
        ("Unknown", ""),
        ("-Unknown-", ""),
        ("UNKNOWN         NONE", ""),
        ("                NONE", ""),
        ("", ""),
    ],
)
def test_antenna_type_is_put_in_igs_form(written, meant):
    assert parse(header().replace(antenna_cards(), antenna_cards(written))).antenna_type == meant


@pytest.mark.parametrize(
    ("marker", "station", "remark"),
    [("", "ABCD", "has no name"), ("Unknown", "ABCD", "has no name"), ("OTHER", "OTHER", "marker")],
)
def test_station_is_named_after_the_marker_or_else_the_file(marker, station, remark):
    ds, notes = read(rinex(marker=marker), "abcd0610.20o")
    assert ds.attrs["station"] == station
    assert remark in notes.remarks[0]


def test_zero_position_is_no_position():
    text = header().replace(f"{4e6:14.4f}{3e5:14.4f}{4.9e6:14.4f}", f"{0:14.4f}" * 3)
    assert parse(text).position_m is None


@pytest.mark.parametrize(
    "line",
    [
        card(f"{'Nº 1 ü':20}LEIAR20         LEIM", "ANT # / TYPE").encode("latin-1"),
        card(f"{'Nº 1 ü':20}LEIAR20         LEIM", "ANT # / TYPE").encode(),
        "Nº 1 ü".encode().ljust(20) + b"LEIAR20         LEIM".ljust(40) + b"ANT # / TYPE\n",
    ],
    ids=["Latin-1", "UTF-8 in columns of characters", "UTF-8 in columns of bytes"],
)
def test_accents_do_not_shift_the_fields_after_them(line):
    text = header(extra="@").encode().replace(b"@", line)
    assert parse(text).antenna_type == "LEIAR20         LEIM"


def test_comment_that_quotes_a_label_is_only_a_comment():
    ds, notes = read(rinex(extra=card("SEE END OF HEADER AND MARKER NAME", "COMMENT")))
    assert (ds.attrs["station"], ds.sizes["time"], notes.warnings) == ("TEST", 4, [])


def test_long_header_is_read_to_its_end():
    extra = card("", "COMMENT") * 2000 + card("     1.000", "INTERVAL")
    assert parse(header(extra=extra)).interval_s == 1


def test_single_system_file_is_in_the_time_of_that_system():
    text = header(time_system="").replace("DATA    M", "DATA    C")
    assert parse(text).time_system == "BDT"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("G    6", "G    7", "line 7: SYS / # / OBS TYPES.*7 signals are announced and 6 listed"),
        ("0.1000", "0.1o00", "line 5: ANTENNA: DELTA H/E/N"),
        ("3.04", "5.00", "version 5.00"),
        ("OBSERVATION DATA", "NAVIGATION DATA ", "not an observation file"),
        ("END OF HEADER", "", "END OF HEADER is missing"),
        ("RINEX VERSION / TYPE", "", "not a RINEX file"),
    ],
)
def test_header_that_would_mislead_is_refused_with_the_cause(old, new, message):
    with pytest.raises(FormatError, match=f"test.rnx.*{message}"):
        parse(header().replace(old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rinex().replace("ANTENNA: DELTA H/E/N", "COMMENT"), "no antenna height"),
        (rinex(time_system=""), "GPS is assumed"),
        (rinex(extra=card("G PAGES", "SYS / PCVS APPLIED")), "already applied"),
        (rinex(extra=card("AIRBORNE", "MARKER TYPE")), "may move"),
    ],
    ids=["height", "time system", "antenna model", "vehicle"],
)
def test_what_the_header_leaves_in_doubt_is_a_warning(text, message):
    ds, notes = read(text)
    assert message in notes.warnings[0]
    assert ds.attrs["warnings"] == notes.warnings[0]


def test_applied_clock_offsets_leave_the_values_as_they_are():
    text = rinex(extra=card("     1", "RCV CLOCK OFFS APPL"))
    ds, notes = read(text.replace("  0  3\n", "  0  3      -0.000123456789\n"))
    assert ds.attrs["receiver_clock_offset_applied"] == 1
    assert ds.equals(read(rinex())[0])
    assert "clock offsets" in notes.remarks[0]


@pytest.mark.parametrize("name", ["obs2/delf0010.21o", "obs3/SEPT078M1.21O", "obs3/DUTH0630.22D"])
def test_header_agrees_with_georinex(data, name):
    import georinex

    theirs = georinex.rinexheader(data / "formats" / name)
    ours = read_observation_header(Source(data / "formats" / name))
    fields = theirs["fields"] if isinstance(theirs["fields"], dict) else {"G": theirs["fields"]}
    assert {system: ours.signals[system] for system in fields} == fields
    assert list(ours.position_m) == theirs["position"]
    assert ours.first_time == np.datetime64(theirs["t0"])
    assert ours.marker_name == theirs["MARKER NAME"].strip()


def test_a_description_after_the_code_is_no_part_of_the_name():
    marker = "ALGO CACS-GSD 883160 ALGONQUIN PARK ON CANADA"
    assert station_name(marker, "ALGO00CAN_R_20203030000_01D_30S_MO.crx.gz") == "ALGO"
    assert station_name(marker, "algo3030.20o") == "ALGO"
    assert station_name("BASE 2", "base3030.20o") == "BASE 2"
