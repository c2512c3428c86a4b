"""Latitudes and longitudes as people type them."""

import re
import unicodedata
from typing import Literal

from strf_plugin.errors import FormatError

AngleKind = Literal["latitude", "longitude"]

_LIMIT_DEG = {"latitude": 90, "longitude": 360}
HEMISPHERES = {
    "latitude": {"n": 1, "north": 1, "s": -1, "south": -1},
    "longitude": {"e": 1, "east": 1, "w": -1, "west": -1},
}
# Applied before NFKC, which would turn º into a letter and ´ into a space.
_SIGNS = str.maketrans(
    dict.fromkeys("º˚⁰∘^*度", "°")
    | dict.fromkeys("′’‘‛´`ʹʼ分", "'")
    | dict.fromkeys("″”“„˝ʺ秒", '"')
    | dict.fromkeys("−–—‐‑", "-")
)
_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_PARTS = re.compile(
    rf"""{_NUMBER}(?:(?: ?[°:-] ?| ){_NUMBER}(?:(?: ?[':-] ?| ){_NUMBER} ?"?| ?')?| ?°)?""",
    re.ASCII,
)
_WORD = "(north|south|east|west|[nsew])"
_FORMS = "write it as 48.15, 48°09'00\" N or 48 09.0 N"


class AngleError(FormatError):
    def __init__(self, text: str, problem: str) -> None:
        super().__init__(f"'{text[:60]}' {problem}")
        self.problem = problem


def parse_angle(text: str, kind: AngleKind) -> float:
    """Degrees, positive north and east, from decimal degrees or degrees, minutes and seconds.

    Raises `AngleError`, a `FormatError`, for what is ambiguous or out of range.
    """
    body = " ".join(unicodedata.normalize("NFKC", text.translate(_SIGNS)).split())
    body = _with_signs(body.removeprefix("'").replace("''", '"'), text).lower()
    # The old way puts the sign over the decimal point: 12".5
    body = re.sub(r"""([°'"])([.,]\d+)(?=[ a-z]*$)""", r"\2\1", body)
    hemispheres = []
    if match := re.fullmatch(rf"{_WORD} ?([-+.,\d].*)", body):
        hemispheres, body = [match[1]], match[2]
    if match := re.fullmatch(rf"(.*[^a-z ]) ?{_WORD}", body):
        hemispheres, body = [*hemispheres, match[2]], match[1]
    if match := re.fullmatch(r"(\d+) ?([nsew]) ?(\d\d?[ ':].*)", body):
        hemispheres, body = [*hemispheres, match[2]], f"{match[1]} {match[3]}"
    negative = body.startswith("-")
    parts = _PARTS.fullmatch(re.sub(r"^[-+] ?", "", body))
    if not parts or len(hemispheres) > 1:
        raise AngleError(text, f"is not a {kind}; {_FORMS}")
    degrees = _degrees([part for part in parts.groups() if part], text)
    if degrees > (180 if hemispheres in (["w"], ["west"]) else 360) or degrees > _LIMIT_DEG[kind]:
        raise AngleError(text, f"is not a {kind} in degrees, being out of range; {_FORMS}")
    if not hemispheres:
        return -degrees if negative else degrees
    sign = HEMISPHERES[kind].get(hemispheres[0])
    if sign is None:
        raise AngleError(text, f"has a hemisphere that no {kind} has; are the two swapped?")
    if negative or (body.startswith("+") and sign < 0):
        raise AngleError(text, "has both a sign and a hemisphere; keep one")
    return sign * degrees


def _with_signs(body: str, text: str) -> str:
    """``48°09'00"N`` for ``48d09m00sN``. After ``m``, a lone ``s`` means seconds, not south."""
    body = re.sub(r"(?i)(?<=\d) ?(?:degrees?|deg|d|o(?= ?\d))(?![a-z])", "°", body)
    body, minutes = re.subn(r"(?i)(?<=\d) ?(?:min|m)(?=[^a-z]|[nsew]?$)", "'", body)
    body = re.sub(r"(?i)(?<=\d) ?sec", '"', body)
    if minutes:
        if re.fullmatch(r"[^A-Za-z]*\d ?S", body) and "m" in text:
            raise AngleError(text, "may end in seconds or in south; write 48d09m00s S")
        body = re.sub(r"(?i)(' ?[\d.,]+) ?s(?!outh)", r'\1"', body)
    return body


def _degrees(parts: list[str], text: str) -> float:
    if not all(part.isdigit() for part in parts[:-1]):
        raise AngleError(text, f"has decimals before its last part; {_FORMS}")
    values = [float(part.replace(",", ".")) for part in parts]
    # Programs that round the seconds and do not carry write 60.000.
    if any(value >= 60 for value in values[1:2]) or any(value > 60 for value in values[2:]):
        raise AngleError(text, "has minutes or seconds of 60 or more")
    return sum(value / 60**place for place, value in enumerate(values))
