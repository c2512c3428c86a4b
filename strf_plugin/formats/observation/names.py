"""Station names and IGS antenna types, in standard form whatever way a header spells them."""

import re

from strf_plugin.formats.observation.marker import station_of_file
from strf_plugin.wording import standard_name

OBSERVABLE = re.compile(r"([CPL])(\d)([A-Z]?)")
"""The name of a code or a carrier phase: its kind, its band and its tracking mode."""

PLACEHOLDER = re.compile(
    r"\W*(|UNKNOWN\b.*|UNKN?|NONE|N/?A|DEFAULT\b.*|MARKER ?NAME|ANTENNA TYPE)\W*", re.IGNORECASE
)

_SUFFIXES = re.compile(r"(\.(\d\d[a-z]|[a-z][a-z0-9]*))+$", re.IGNORECASE)
_TAIL = re.compile(
    r"(?<=.)([_ -]+(obs|raw|rinex|log|static|(19|20)\d\d[-_]?\d\d[-_]?\d.*))+$", re.IGNORECASE
)
"""What follows the station in a file's name: the kind of the file, or its date."""


def station_name(marker_name: str, filename: str) -> str:
    """The marker's whole name, or the file's if the marker has none."""
    if PLACEHOLDER.fullmatch(marker_name):
        return name_after_file(filename)
    words = marker_name.upper().split()
    # Some operators describe the site after its code: ALGO CACS-GSD 883160 ALGONQUIN PARK.
    if len(words) > 2 and words[0] == station_of_file(re.split(r"[/\\]", filename)[-1]):
        return name_after_file(filename)
    # Converters put the name of the raw log here.
    is_file = re.search(r"\.(\d\d[a-z_]|[a-z][a-z0-9]{2})$", marker_name, re.IGNORECASE)
    return name_after_file(marker_name) if is_file else standard_name(marker_name)


def name_after_file(filename: str) -> str:
    """``BASE`` for ``base.obs``, ``base_20240414.obs.gz`` and ``base1050.24o``."""
    filename = re.split(r"[/\\]", filename)[-1]
    stem = _TAIL.sub("", _SUFFIXES.sub("", filename))
    code = station_of_file(filename)
    return standard_name(filename[:9] if code and filename[9:10] == "_" else code or stem) or "NONE"


def igs_antenna_type(text: str) -> str:
    """Put the radome in columns 17 to 20, as ``NONE`` if there is none."""
    words = text.upper().split()
    if len(words) == 1 and len(words[0]) == 20:
        words = [words[0][:16], words[0][16:]]
    radome = words.pop() if len(words) > 1 and len(words[-1]) == 4 else "NONE"
    model = " ".join(words)
    if PLACEHOLDER.fullmatch(model) or PLACEHOLDER.fullmatch(text):
        return ""
    return f"{model:16.16}{radome}"
