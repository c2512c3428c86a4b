"""Whether a download is of the expected kind, and whole."""

import re
from collections.abc import Collection
from contextlib import closing
from math import ceil

from strf_plugin.errors import FormatError
from strf_plugin.formats.kinds import Kind, detect_kind
from strf_plugin.formats.receiver_logs import web_page_advice
from strf_plugin.formats.source import Source
from strf_plugin.sources.answers import Unavailable

END_BYTES = 1 << 18
"""Kept of each end of a text: more than any header, or any epoch of observations."""

_SHORT_ANSWERS = {"file-truncated": "cut short", "file-damaged": "cannot be unpacked"}
_LOGIN = re.compile(rb"(?i)type\s*=\s*[\"']?password|<(?:title|h1)[^<]{0,200}\b(?:log|sign) ?in")
_LAST_LINES = {
    Kind.SP3: rb"EOF",
    # Lists of discontinuities and post-seismic terms may end with their only block.
    Kind.SINEX: rb"%ENDSNX|^-SOLUTION/DISCONTINUITY",
    Kind.ANTEX: rb"END OF ANTENNA",
}
_EPOCH_3 = re.compile(rb"(?m)^>.{28}  ([0-6])([ \d]{2}\d)")
_EPOCH_2 = re.compile(
    rb"(?m)^(?:(?: [ \d]\d){5}[ \d]{2}\d\.\d{7}  | {28}(?=[2-5]))(\d)([ \d]{2}\d)"
)


def is_login_page(data: bytes) -> bool:
    return bool(_LOGIN.search(data[:END_BYTES]))


def checked_kind(data: bytes, name: str, kinds: Collection[Kind]) -> Kind:
    """The kind of a download. It is `Unavailable` unless it is whole and one of ``kinds``."""
    if not data:
        raise Unavailable("an empty file")
    source = Source.from_bytes(data, name)
    try:
        if web_page_advice(source):
            raise Unavailable("a login page" if is_login_page(source.head()) else "a web page")
        kind = expected(detect_kind(source), kinds)
        start = end = b""
        with closing(source.blocks()) as blocks:
            for block in blocks:
                start += block[: END_BYTES - len(start)]
                end = (end + block[-END_BYTES:])[-END_BYTES:]
    except FormatError as error:
        raise Unavailable(_SHORT_ANSWERS.get(error.code, error.reason)) from error
    if not _is_whole(kind, start, end):
        raise Unavailable("cut short")
    return kind


def expected(kind: Kind | None, kinds: Collection[Kind]) -> Kind:
    if kind is None or kind not in kinds:
        raise Unavailable(f"{kind or 'unknown content'}, not {' or '.join(sorted(kinds))}")
    return kind


def _is_whole(kind: Kind, start: bytes, end: bytes) -> bool:
    """Unix compress and plain text have no end mark of their own, so the format must tell."""
    if kind in _LAST_LINES:
        last_line = end.rstrip(b" \n\0\x1a").rpartition(b"\n")[2]
        return bool(re.search(_LAST_LINES[kind], last_line))
    if kind not in (Kind.OBSERVATION, Kind.NAVIGATION, Kind.CLOCK):
        return True
    header, _, records = start.partition(b"END OF HEADER")
    end = end.rstrip(b"\0\x1a")
    if not records.strip() or not end.endswith(b"\n"):
        return False
    return kind is not Kind.OBSERVATION or _has_whole_last_epoch(header, end)


def _has_whole_last_epoch(header: bytes, end: bytes) -> bool:
    types = re.search(rb"(?m)^ *(\d+) .*# / TYPES OF OBSERV", header)
    epochs = list((_EPOCH_2 if types else _EPOCH_3).finditer(end))
    if not epochs:
        return False
    flag, count = int(epochs[-1][1]), int(epochs[-1][2].split()[-1])
    lines = count
    if types and not 2 <= flag <= 5:
        # RINEX 2 has twelve satellites to a line of the epoch, and five values to one of data.
        lines = ceil(count / 12) - 1 + count * ceil(int(types[1]) / 5)
    return end.count(b"\n", epochs[-1].start()) > lines
