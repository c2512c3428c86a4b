"""Observations with their loss-of-lock and signal strength indicators, for one satellite system."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Integers
from strf_plugin.formats.observation.columns import BLANK, FIELD_WIDTH, Fields, Lines, decode_fields
from strf_plugin.formats.observation.epochs import FIELDS_PER_LINE, Damage, Records
from strf_plugin.formats.observation.header import ObservationHeader
from strf_plugin.formats.observation.selection import Selection

LOST_LOCK, HALF_CYCLE = 1, 2
"""Bits of the loss-of-lock indicator."""


@dataclass(frozen=True)
class Part:
    """Records of one system from one piece of a file. Every array has an entry for each."""

    time_ns: Integers
    satellite: Integers
    columns: dict[str, np.ndarray]
    """By variable: float values, or indicator bytes that are `BLANK` where not given."""
    has_half_cycles: bool = False

    def where(self, is_kept: Flags) -> "Part":
        """A copy with columns of their own, so that each can be freed once it is used."""
        columns = {name: column[is_kept] for name, column in self.columns.items()}
        return Part(self.time_ns[is_kept], self.satellite[is_kept], columns, self.has_half_cycles)


def decode_part(
    lines: Lines,
    records: Records,
    time_ns: Integers,
    header: ObservationHeader,
    selection: Selection,
    damage: Damage,
) -> Part | None:
    """Decode the selected signals, if there are any. ``time_ns`` is that of each record."""
    system = chr(records.satellite[0] // 100)
    codes = header.signals[system]
    places = selection.columns(system, codes)
    if not places:
        return None
    fields = _fields(lines, records.line, np.array(places), len(codes), header.version, damage)
    columns, has_half_cycles = {}, False
    for row, code in enumerate(codes[place] for place in places):
        values, lli = fields.values[row], fields.lli[row]
        factor = header.scale_factor(system, code)
        columns[code] = values if factor == 1 else values / factor
        if header.version < 3 and system == "G" and code in ("L1", "L2"):
            # In RINEX 2, bit 1 reverses the header's factor. This gives it its later meaning.
            is_half = _is_squared(header, int(code[1]))[records.satellite % 100] & ~np.isnan(values)
            lli[is_half] = np.where(lli == BLANK, 0, lli)[is_half] ^ HALF_CYCLE
            has_half_cycles |= bool(is_half.any())
        for suffix in selection.suffixes(code):
            columns[code + suffix] = lli if suffix == "lli" else fields.ssi[row]
    return Part(time_ns, records.satellite, columns, has_half_cycles)


def _fields(
    lines: Lines, line: Integers, places: Integers, count: int, version: float, damage: Damage
) -> Fields:
    """The k ``places`` of the n records of ``count`` fields that start on ``line``, as (k, n)."""
    per_line, margin = (FIELDS_PER_LINE, 0) if version < 3 else (count, 3)
    rows, places = np.divmod(places[:, None], per_line)
    field_line = line + rows if rows.any() else line
    fields = decode_fields(lines, field_line, margin + FIELD_WIDTH * places)
    # A value after the last one announced means that the list of signals does not fit the record.
    last_row, last_place = divmod(count - 1, per_line)
    next_point = margin + FIELD_WIDTH * (last_place + 1) + 10
    is_overfull = lines.column(next_point, line + last_row) == ord(".")
    if is_overfull.any() or fields.damaged.any():
        fields.values[:, is_overfull] = np.nan
        damage.add(lines, line[is_overfull] + last_row)
        is_damaged = fields.damaged & ~is_overfull
        damage.add(lines, np.broadcast_to(field_line, is_damaged.shape)[is_damaged])
    return fields


def _is_squared(header: ObservationHeader, band: int) -> Flags:
    """By GPS satellite number, whether the phase on ``band`` has wavelength factor 2."""
    factors = header.wavelength_factors
    default = factors.get("G", (1, 1))
    return np.array([factors.get(f"G{number:02}", default)[band - 1] == 2 for number in range(100)])
