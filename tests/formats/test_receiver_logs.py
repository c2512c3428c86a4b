import binascii
import random

import pytest

import strf_plugin
from strf_plugin.errors import Notes, StrfError
from strf_plugin.formats.kinds import advice, find_inputs
from strf_plugin.formats.source import Source
from tests.formats.observation.builders import rinex

SBF_BODY = bytes.fromhex("bb0f1000 0102030405060708")
MESSAGES = {
    "ubx": bytes.fromhex("b5620a0400000e34"),  # The poll of MON-VER.
    "rtcm3": bytes.fromhex("d300133ed7d30202980edeef34b4bd62ac0941986f33360b98"),  # RTCM's example.
    "sbf": b"$@" + binascii.crc_hqx(SBF_BODY, 0).to_bytes(2, "little") + SBF_BODY,
    "rt17": bytes.fromhex("0200570201025c03"),
}


@pytest.mark.parametrize(("flag", "message"), MESSAGES.items(), ids=MESSAGES)
def test_a_log_is_known_by_its_checksums_wherever_it_starts(flag, message):
    start = message[3:] + b"$GPGGA,,,,,,0,,,,,,,,*66\r\n" * 5
    assert f"convbin -r {flag} " in advice(Source.from_bytes(start + message * 3, "log"))
    assert not advice(Source.from_bytes((message[:-1] + b"\xff") * 3, "log"))


def test_noise_is_no_log_unless_it_has_trimbles_suffix():
    noise = random.Random(1).randbytes(70_000)
    assert not advice(Source.from_bytes(noise, "a.bin"))
    assert "Trimble T02" in advice(Source.from_bytes(noise, "a.T02"))


def test_a_log_is_routine_only_beside_its_rinex(tmp_path):
    (tmp_path / "base.obs").write_text(rinex())
    for name in ("base.ubx", "rover.ubx"):
        (tmp_path / name).write_bytes(MESSAGES["ubx"] * 3)
    find_inputs(tmp_path, notes := Notes())
    assert [line.split(":")[0] for line in notes.warnings] == ["skipped rover.ubx"]


@pytest.mark.parametrize("workflow", ["solve", "check", "form_delays"])
def test_a_failure_names_each_skipped_file_once(workflow, tmp_path):
    (tmp_path / "brdc.rnx.gz").write_text("<!DOCTYPE html><html>Log in</html>")
    (tmp_path / "notes.txt").write_text("Rain.")
    with pytest.raises(StrfError) as failure:
        getattr(strf_plugin, workflow)(tmp_path)
    assert str(failure.value).count("brdc.rnx.gz: is a saved web page") == 1
    assert str(failure.value).count("notes.txt") == 1


NMEA = b"$GNGGA,,,,,,0,,,,,,,,*78\r\n"


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"# \n# Raw,utcTimeMillis,TimeNanos,LeapSecond\n" + (b"NMEA," + NMEA) * 5, "Android"),
        (b"# Raw,ElapsedRealtimeMillis,TimeNanos,LeapSecond\n", "Android"),
        (b"Raw,72065126,72076939000000,,,-1151285108458178048,0.0\n" * 3, "Android"),
        (NMEA[9:] + NMEA * 3, "an NMEA log"),
        (b"$BDGSV,1,1,00*68\r\n" * 3, "an NMEA log"),
        (MESSAGES["ubx"][3:] + (NMEA * 20 + MESSAGES["ubx"]) * 3, "convbin -r ubx"),
    ],
    ids=["phone", "old phone", "no heading", "NMEA", "BeiDou", "UBX among NMEA"],
)
def test_a_named_log_is_refused_as_what_it_is(content, named, tmp_path):
    (tmp_path / "log.txt").write_bytes(content)
    with pytest.raises(StrfError, match=named):
        find_inputs(tmp_path / "log.txt", Notes())
