"""Ranging codes by the names that calibrations give them, such as ``GPS P1`` for RINEX's C1W."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class Code(NamedTuple):
    system: str
    name: str
    band: int
    modes: str
    """The RINEX 3 tracking modes that a calibration of this code holds for."""

    def __str__(self) -> str:
        return f"{_SYSTEM_NAMES[self.system][0]} {self.name}"


_SYSTEM_NAMES = {
    "G": ("GPS",),
    "R": ("GLO", "GLONASS"),
    "E": ("GAL", "GALILEO"),
    "C": ("BDS", "BEIDOU"),
    "J": ("QZS", "QZSS"),
}
_SYSTEMS = {name: letter for letter, names in _SYSTEM_NAMES.items() for name in (letter, *names)}

CODES = (
    *(Code("G", "C1", 1, "C"), Code("G", "P1", 1, "WPY"), Code("G", "L1C", 1, "SLX")),
    *(Code("G", "C2", 2, "SLX"), Code("G", "P2", 2, "WPY"), Code("G", "L5", 5, "IQX")),
    *(Code("R", "C1", 1, "C"), Code("R", "P1", 1, "P")),
    *(Code("R", "C2", 2, "C"), Code("R", "P2", 2, "P")),
    *(Code("E", "E1", 1, "BCX"), Code("E", "E5a", 5, "IQX"), Code("E", "E5b", 7, "IQX")),
    *(Code("E", "E5", 8, "IQX"), Code("E", "E6", 6, "BCX")),
    *(Code("C", "B1", 2, "IQX"), Code("C", "B2", 7, "IQX"), Code("C", "B3", 6, "IQX")),
    *(Code("C", "B1C", 1, "DPX"), Code("C", "B2a", 5, "DPX")),
    *(Code("J", "C1", 1, "C"), Code("J", "L1C", 1, "SLX")),
    *(Code("J", "C2", 2, "SLX"), Code("J", "L5", 5, "IQX")),
)
_SPELLINGS = {"P3": "P1 P2", "L3P": "P1 P2", "E3": "E1 E5A", "L3E": "E1 E5A"} | {
    "B1I": "B1",
    "B2I": "B2",
    "B3I": "B3",
    "L2C": "C2",
    "C/A": "C1",
}


def parse_codes(text: str) -> tuple[Code, ...]:
    """By band, from ``P1 P2``, ``GAL E1``, ``L3P`` or ``G C1C C2W L1C L2W``; empty if unknown.

    Without a system, a name that several systems have is GPS's.
    """
    words = re.findall(r"C/A|[A-Z0-9]+", text.upper())
    systems = {_SYSTEMS[word] for word in words if word in _SYSTEMS}
    words = [word for word in words if word not in _SYSTEMS]
    words = " ".join(_SPELLINGS.get(word, word) for word in words).split()
    half = len(words) // 2
    if [word[0] + word[1:2] for word in words[half:]] == [f"L{w[1:2]}" for w in words[:half]]:
        words = words[:half]  # The phases that follow their codes.
    if len(systems) > 1:
        return ()
    for system in systems or _SYSTEM_NAMES:
        found = [code for word in words if (code := _code(system, word))]
        if len(found) == len(words) == len({code.band for code in found}) <= 2:
            return tuple(sorted(found, key=lambda code: code.band))
    return ()


def code_text(codes: Sequence[Code]) -> str:
    """As ``GPS P1 P2``, which `parse_codes` reads."""
    return " ".join([*map(str, codes[:1]), *(code.name for code in codes[1:])])


def _code(system: str, word: str) -> Code | None:
    own = [code for code in CODES if code.system == system]
    if system == "C" and word in ("C1I", "C1Q"):  # B1I in RINEX 3.02
        word = f"C2{word[2]}"
    found = [code for code in own if code.name.upper() == word]
    if rinex := re.fullmatch(r"C(\d)([A-Z]?)", word):
        found += [code for code in own if code.band == int(rinex[1]) and rinex[2] in code.modes]
    return found[0] if found else None
