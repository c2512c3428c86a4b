"""Station names and IGS antenna types, in standard form whatever way a header spells them."""

import re

PLACEHOLDER = re.compile(
    r"\W*(|UNKNOWN\b.*|UNKN?|NONE|N/?A|DEFAULT\b.*|MARKER ?NAME|ANTENNA TYPE)\W*", re.IGNORECASE
)


def station_name(marker_name: str, filename: str) -> str:
    names = [filename] if PLACEHOLDER.fullmatch(marker_name) else [marker_name, filename]
    letters = (re.sub("[^A-Z0-9]", "", name.split(".")[0].upper()) for name in names)
    return next(filter(None, letters), "NONE")[:4]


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
