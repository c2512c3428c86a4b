"""Raw receiver logs and saved web pages: not read, but recognised, so as to say what to do."""

import binascii
import re
import shlex
import zlib
from collections.abc import Callable
from itertools import accumulate, islice
from typing import NamedTuple

from strf_plugin.formats.source import Source

SURE_MESSAGES = 3
"""A 16-bit checksum after sync bytes can hold once by chance, but not this often."""

MOST_CANDIDATES = 500
"""Sync bytes that are tried for one format, which bounds the time spent on any other file."""


def _number(data: bytes, start: int) -> int:
    return int.from_bytes(data[start : start + 2], "little")


def _is_ubx(message: bytes) -> bool:
    """Fletcher's 8-bit sums, from the class to the end of the payload."""
    body = message[2:-2]
    return message[-2:] == bytes([sum(body) % 256, sum(accumulate(body)) % 256])


def _is_sbf(message: bytes) -> bool:
    """CRC-CCITT, from the block's ID to its end."""
    return len(message) % 4 == 0 and binascii.crc_hqx(message[4:], 0) == _number(message, 2)


def _is_rtcm3(message: bytes) -> bool:
    """CRC-24Q, which is zero over a message that ends with its own."""
    crc = 0
    for byte in message:
        crc ^= byte << 16
        for _ in range(8):
            crc = crc << 1 ^ (0x1864CFB if crc & 0x800000 else 0)
    return crc == 0


def _is_rt17(message: bytes) -> bool:
    """The sum from the status to the end of the data, and then ETX."""
    return message[-2:] == bytes([sum(message[1:-2]) % 256, 3])


def _is_novatel(message: bytes) -> bool:
    """CRC-32 without the inversions that zlib makes at either end."""
    return zlib.crc32(message, 0xFFFFFFFF) == 0xFFFFFFFF


class _Format(NamedTuple):
    name: str
    flags: str
    """Of convbin."""
    suffixes: tuple[str, ...]
    sync: bytes
    length: Callable[[bytes], int]
    """Of a whole message, from its first ten bytes."""
    is_sound: Callable[[bytes], bool]


# RTCM is last, as a rover's own log may hold the corrections that it received.
_FORMATS = (
    _Format("u-blox UBX", "ubx", (".ubx",), rb"\xb5\x62", lambda h: _number(h, 4) + 8, _is_ubx),
    _Format("Septentrio SBF", "sbf", (".sbf",), rb"\$@", lambda h: _number(h, 6), _is_sbf),
    _Format(
        "NovAtel OEM", "nov", (), rb"\xaa\x44\x12", lambda h: h[3] + _number(h, 8) + 4, _is_novatel
    ),
    _Format("Trimble RT17", "rt17", (".rt17",), rb"\x02.[@UW]", lambda h: h[3] + 6, _is_rt17),
    _Format(
        "RTCM 3",
        "rtcm3 -tr YYYY/MM/DD hh:mm:ss",
        (".rtcm3", ".rtcm"),
        rb"\xd3[\0-\3]",
        lambda h: h[1] * 256 + h[2] + 6,
        _is_rtcm3,
    ),
)
_BY_SUFFIX = {
    ".jps": ("Javad GREIS", "javad"),
    ".bnx": ("BINEX", "binex"),
    **{suffix: (one.name, one.flags) for one in _FORMATS for suffix in one.suffixes},
}
_ANDROID = re.compile(rb"^(?:# *)?Raw,\w+Millis,TimeNanos,|^Raw,\d+,\d+,-?\d*,", re.MULTILINE)
"""The heading of GnssLogger's measurements, or one of them."""
_NMEA = re.compile(rb"\$(?:(?:G[A-Z]|BD|QZ)[A-Z]{3}|P[A-Z]{3,6}),[ -~]{0,200}?\*[0-9A-Fa-f]{2}")
_WEB_PAGE = re.compile(
    rb"\s*(?:<\?xml[^>]*>\s*)?(?:<!--(?>.*?-->)\s*)*"
    rb"<(?:!doctype\s+html|html|head|body|title|meta|script)\b",
    re.IGNORECASE | re.DOTALL,
)


def web_page_advice(source: Source) -> str:
    """What to do about a web page; empty for any other file."""
    if not _WEB_PAGE.match(source.head()):
        return ""
    return (
        "is a saved web page, such as a server's login or error page, and holds no data; "
        "log in or check the address, and fetch the file again"
    )


def log_advice(source: Source) -> str:
    """What a raw log is and how it becomes RINEX; empty for any other file."""
    head = source.raw_head()
    suffixes = [suffix.lower() for suffix in source.path.suffixes[-2:]]
    for one in _FORMATS:
        if _holds(one, head):
            return _convert(source, f"is a raw {one.name} log", one.flags)
    # Trimble does not publish these formats, so the name must tell.
    for suffix in suffixes if re.search(rb"[\0-\x08]", head) else ():
        if re.fullmatch(r"\.t0[0-4]", suffix):
            return (
                f"is a raw Trimble {suffix[1:].upper()} log, by its name; convert it with "
                "Trimble's Convert to RINEX, as convbin cannot read it"
            )
        if suffix in _BY_SUFFIX:
            name, flags = _BY_SUFFIX[suffix]
            return _convert(source, f"is a raw {name} log, by its name", flags)
    # Before NMEA, which a phone logs among its measurements.
    if _ANDROID.search(source.head()):
        return (
            "is a raw Android GnssLogger log; convert it to RINEX with android_rinex's "
            "`gnsslogger_to_rnx`, or switch on the app's own RINEX log"
        )
    if len(_NMEA.findall(source.head())) >= SURE_MESSAGES:
        return (
            "is an NMEA log, which has positions but no measurements; record the receiver's raw "
            "data and convert them to RINEX"
        )
    return ""


def _holds(one: _Format, head: bytes) -> bool:
    """Messages are looked for anywhere: a log may begin within one, or with NMEA."""
    count = 0
    for match in islice(re.finditer(one.sync, head, re.DOTALL), MOST_CANDIDATES):
        start = match.start()
        length = one.length(head[start : start + 10].ljust(10, b"\0"))
        message = head[start : start + length]
        if len(message) == length >= 8 and one.is_sound(message):
            count += 1
            if count == SURE_MESSAGES or 2 * length > len(head) // SURE_MESSAGES:
                return True
    return False


def _convert(source: Source, what: str, flags: str) -> str:
    name = re.sub(r"(?i)\.(?:gz|bz2|z|zip)$", "", source.name)
    stem = name.rpartition(".")[0] or name
    files = shlex.join(["-o", f"{stem}.obs", "-n", f"{stem}.nav", name])
    first = "unpack it and " * (name != source.name or source.bundle is not None)
    when = ", with the time at which the log starts" * ("-tr" in flags)
    needs = "; it must hold RXM-RAWX messages, or RXM-RAW of old receivers" * (flags == "ubx")
    command = f"convbin -r {flags} {files}"
    return f"{what}; {first}convert it to RINEX with RTKLIB: `{command}`{when}{needs}"
