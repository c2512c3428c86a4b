"""The header of a navigation file."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import FormatError
from strf_plugin.formats.orbit_text import Characters, numbers

IONOSPHERE_LABELS = {
    "GPS": ("GPSA", "GPSB"),
    "GAL": ("GAL",),
    "QZS": ("QZSA", "QZSB"),
    "BDS": ("BDSA", "BDSB"),
    "IRN": ("IRNA", "IRNB"),
}
"""The header lines that make up each ``ionospheric_corr_*`` attribute."""
GALILEO_COEFFICIENTS = 3

_RINEX2_SYSTEMS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "C": "C"}
_RINEX2_IONOSPHERE = {"ION ALPHA": "GPSA", "ION BETA": "GPSB"}


@dataclass(frozen=True)
class Header:
    version: float
    system: str
    """That of records without a letter of their own, as in RINEX 2."""
    ionosphere: dict[str, Floats]
    lines: int


def _line_label(row: Characters) -> str:
    return row[60:].tobytes().decode("latin-1").strip().upper()


def rows_labelled(table: Characters, label: str) -> list[int]:
    candidates = np.flatnonzero(table[:, 60] == ord(label[0]))
    return [int(row) for row in candidates if _line_label(table[row]).startswith(label)]


def parse_header(table: Characters, name: str) -> Header:
    """The header that starts at the first row."""
    first = table[0].tobytes().decode("latin-1").upper()
    try:
        version = float(first[:9])
    except ValueError:
        version = np.nan
    if first[20] not in _RINEX2_SYSTEMS:
        raise FormatError(f"{name}: a RINEX file, but not of navigation data")
    if not 1 <= version < 5:
        raise FormatError(
            f"{name}: RINEX version '{first[:9].strip()}' is not known; convert it to 2, 3 or 4"
        )
    ends = rows_labelled(table, "END OF HEADER")
    if not ends:
        raise FormatError(f"{name}: the header has no END OF HEADER line; fetch the file again")
    named_system = first[20] == "N" and first[40] in "REJCS" and first[41] in ": "
    system = first[40] if named_system else _RINEX2_SYSTEMS[first[20]]
    return Header(version, system, _ionosphere(table[: ends[0]]), ends[0] + 1)


def _ionosphere(rows: Characters) -> dict[str, Floats]:
    lines = {}
    for row in rows[rows[:, 60] == ord("I")]:
        label = _line_label(row)
        if label in _RINEX2_IONOSPHERE:
            lines[_RINEX2_IONOSPHERE[label]] = numbers(row[2:50].reshape(4, 12))[0]
        elif label == "IONOSPHERIC CORR":
            kind = row[:4].tobytes().decode("latin-1").strip()
            values = numbers(row[5:53].reshape(4, 12))[0]
            lines[kind] = values[:GALILEO_COEFFICIENTS] if kind == "GAL" else values
    sets = {
        system: np.concatenate([lines.get(label, [np.nan]) for label in labels])
        for system, labels in IONOSPHERE_LABELS.items()
    }
    return {system: values for system, values in sets.items() if np.isfinite(values).all()}
