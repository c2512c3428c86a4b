"""The header of a CGGTTS file: who measured, where, and with which delays."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.source import decode_text

VERSIONS = ("01", "02", "2E")

_NUMBER = r"[-+]?\d+(?:\.\d*)?"
_SYSTEMS = {"GALILEO": "GAL", "GLONASS": "GLO", "BEIDOU": "BDS", "QZSS": "QZS"}
_TEXTS = {"laboratory": "LAB", "receiver": "RCVR", "reference_clock": "REF", "frame": "FRAME"}


def checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1')) % 256:02X}"


def read_header(lines: list[str], name: str, notes: Notes) -> dict[str, Any]:
    """Attributes that netCDF can store, in metres and seconds; NaN or empty where not stated.

    ``version``, ``laboratory``, ``receiver``, ``reference_clock``, ``frame``, ``position`` (of the
    phase centre) and ``cal_id``. ``delay_kind`` is INT, SYS or TOT, and ``signal_delays`` has that
    delay for each of the comma-separated ``delay_signals``, such as ``GPS P1, GPS P2``. Then
    ``cable_delay`` and ``reference_delay``; `total_delays_s` adds them up.
    """
    lines = [line for line in lines if line.strip()]
    version = lines[0].rpartition("=")[2].strip().upper().zfill(2) if lines else ""
    if version not in VERSIONS:
        raise FormatError(f"{name}: CGGTTS version {version[:9]} is none of {', '.join(VERSIONS)}")
    stated: dict[str, str] = {}
    for line in lines[1:]:
        parts = decode_text(line.encode("latin-1")).partition("=")
        key, _, value = (" ".join(part.split()) for part in parts)
        # The delays of many signals may take several lines.
        is_continued = key.endswith("DLY") and key in stated
        stated[key] = f"{stated[key]}, {value}" if is_continued else stated.get(key) or value
    summed = "".join(lines).partition("CKSUM")[0] + "CKSUM = "
    if stated.get("CKSUM", "").upper().zfill(2) != checksum(summed):
        notes.warn(
            f"{name}: the header's checksum is wrong, as some receivers write it; if the header "
            "was edited, its delays may not be those of the tracks.",
            code="checksum-wrong",
        )
    position = [re.fullmatch(rf"({_NUMBER}) ?m?", stated.get(axis, "")) for axis in "XYZ"]
    return {
        "filename": name,
        "version": version,
        **{attribute: stated.get(key, "") for attribute, key in _TEXTS.items()},
        "position": [float(found[1]) if found else np.nan for found in position],
        **_delays(stated, version),
    }


def total_delays_s(attrs: Mapping[Any, Any]) -> dict[str, float]:
    """By signal, such as ``GPS P1``: what is taken off the receiver's clock to get the reference's.

    That is INT + CAB - REF, SYS - REF, or TOT. A signal that lacks a part is left out. Headers
    state an INT of zero, and no ``cal_id``, for signals that were never calibrated.
    """
    cable_s, reference_s = attrs["cable_delay"], attrs["reference_delay"]
    rest_s = {"INT": cable_s - reference_s, "SYS": -reference_s}.get(attrs["delay_kind"], 0.0)
    signals = filter(None, attrs["delay_signals"].split(", "))
    totals_s = np.atleast_1d(attrs["signal_delays"]) + rest_s
    return {s: float(t) for s, t in zip(signals, totals_s, strict=True) if np.isfinite(t)}


def _delays(stated: dict[str, str], version: str) -> dict[str, Any]:
    kind = next((kind for kind in ("TOT", "SYS", "INT") if stated.get(f"{kind} DLY")), "")
    text = stated.get(f"{kind} DLY", "")
    identifier = re.search(r"CAL_ID ?= ?([^,]*)", text)
    cal_id = identifier[1].strip() if identifier else ""
    by_signal = _by_signal(re.sub(r"CAL_ID[^,]*", "", text))
    if version == "01" and "" in by_signal:
        by_signal["GPS C1"] = by_signal.pop("")
    by_signal = {signal or "unnamed": delay_s for signal, delay_s in by_signal.items()}
    cable_s, reference_s = (
        {*_by_signal(stated.get(f"{k} DLY", "")).values()} for k in ("CAB", "REF")
    )
    return {
        "delay_kind": kind,
        "delay_signals": ", ".join(by_signal),
        "signal_delays": list(by_signal.values()),
        "cable_delay": cable_s.pop() if len(cable_s) == 1 else np.nan,
        "reference_delay": reference_s.pop() if len(reference_s) == 1 else np.nan,
        "cal_id": "" if cal_id.upper() in ("NA", "N/A", "NONE") else cal_id,
    }


def _by_signal(text: str) -> dict[str, float]:
    delays_s = {}
    for value, label in re.findall(
        rf"(?<![\w.,])({_NUMBER}) ?ns ?\(?([^,()]*)", text.replace("),", ") ")
    ):
        system, _, signal = label.strip().partition(" ")
        system = _SYSTEMS.get(system.upper(), system.upper())
        delays_s[f"{system} {signal}".strip()] = float(value) * 1e-9
    return delays_s
