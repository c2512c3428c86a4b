"""Tables of receivers' calibrated delays."""

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.code_names import code_text, parse_codes
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables import columns as known
from strf_plugin.formats.tables.cells import read_labels, read_values, refuse, whole_rows
from strf_plugin.formats.tables.headings import open_sheet
from strf_plugin.formats.tables.spreadsheet import Sheet, is_missing
from strf_plugin.wording import standard_name

RECEIVER_DELAY_S = (1e-12, 1e-4)
"""No calibration resolves less, and 20 km of fibre delay by no more: beyond is another unit."""


def is_absurd(delay_s: Floats | float) -> np.ndarray:
    size_s = np.abs(delay_s)
    return np.asarray(
        (size_s > RECEIVER_DELAY_S[1]) | (size_s > 0) & (size_s < RECEIVER_DELAY_S[0])
    )


def read_receiver_delay_table(source: Source, notes: Notes) -> xr.Dataset:
    """``station``, ``delay``, ``signals`` and ``calibration`` along ``row``.

    Empty ``signals`` stand for whichever define the station's clock.
    """
    sheet = open_sheet(source, "receiver delays", notes)
    station = read_labels(sheet, "station", standard_name)
    name = read_labels(sheet, "calibration", lambda text: "" if is_missing(text) else text.strip())
    by_code = [role for role in sheet.heading.columns if role in known.CODE_ROLES]
    if by_code and ("delay" in sheet or "signals" in sheet):
        raise FormatError(
            f"{source.name}: has both a column for the signal '{sheet.column(by_code[0]).title}' "
            "and one of delays or signals; keep one form"
        )
    delay_s = np.array([_delays_s(sheet, role) for role in by_code or ["delay"]])
    signals = np.array(
        [np.full(len(station), code_text(parse_codes(known.CODE_ROLES[r]))) for r in by_code]
        or [_signals(sheet)]
    )
    rows = whole_rows(sheet, (station != "") & np.isfinite(delay_s).any(axis=0), notes)
    column, which = np.nonzero(np.isfinite(delay_s[:, rows]))
    row = rows[which]
    return xr.Dataset(
        {
            "station": ("row", station[row]),
            "delay": ("row", delay_s[column, row], {"units": "s"}),
            "signals": ("row", signals[column, row]),
            "calibration": ("row", name[row]),
        },
        attrs={"filename": sheet.filename},
    )


def _delays_s(sheet: Sheet, role: str) -> Floats:
    delay_s = read_values(sheet, role, known.SECONDS)
    title = sheet.column(role).word
    problem = f"is no receiver's delay in this unit; put the right one in the title: '{title} (ns)'"
    refuse(sheet, is_absurd(delay_s), role, problem)
    return delay_s


def _signals(sheet: Sheet) -> np.ndarray:
    def tidy(text: str) -> str:
        return "" if is_missing(text) else code_text(parse_codes(text)) or "?"

    signals = read_labels(sheet, "signals", tidy)
    problem = "names no code or pair of codes; write it as P1, GPS P1 P2, E1 E5a or G C1C C2W"
    refuse(sheet, signals == "?", "signals", problem)
    return signals
