"""Lines and fixed columns of a text as arrays. All the work here releases the GIL."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strf_plugin.arrays import Flags, Floats, Integers

FIELD_WIDTH = 16
"""An observation is F14.3, a loss-of-lock digit and a signal-strength digit."""

BLANK = 255
"""Stands for an indicator that is not given."""

# Masks over the 16 columns of a field; bit k is column k.
_WHOLE, _POINT, _DECIMALS, _VALUE = 0x03FF, 0x0400, 0x3800, 0x3FFF
_FIRST_COLUMNS = ((1 << np.arange(FIELD_WIDTH + 1)) - 1).astype(np.uint16)


class Lines:
    """The lines of a text that ends with a line end. The first has number ``first_number``."""

    def __init__(self, text: bytes, first_number: int) -> None:
        # The padding lets a field be fetched whole from any place in the text.
        self.text = text + b" " * FIELD_WIDTH
        self.first_number = first_number
        self.chars = np.frombuffer(self.text, np.uint8)
        ends = np.flatnonzero(self.chars == ord("\n"))
        self.starts = np.concatenate([[0], ends + 1])[:-1]
        self.lengths = ends - self.starts

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, line: int) -> bytes:
        start = self.starts[line]
        return self.text[start : start + self.lengths[line]]

    def column(self, column: int | Integers, lines: Integers | slice = slice(None)) -> Integers:
        """The character in ``column`` of each of ``lines``; a blank past the end of a line."""
        chars = self.chars.take(self.starts[lines] + column, mode="clip")
        chars[self.lengths[lines] <= column] = ord(" ")
        return chars


@dataclass(frozen=True)
class Fields:
    """Decoded observations. All arrays have one shape."""

    values: Floats
    """NaN where blank, zero or damaged."""
    lli: NDArray[np.uint8]
    ssi: NDArray[np.uint8]
    damaged: Flags


def decode_fields(lines: Lines, line: Integers, column: Integers) -> Fields:
    """Decode the fields that start at ``column`` of ``line``, which broadcast together.

    A field whose decimal point is out of place counts as damaged, even if it reads as a number:
    a lost or added byte shifts it so, and may have changed its value.
    """
    windows = np.ndarray(len(lines.text) - FIELD_WIDTH + 1, "V16", lines.text, strides=(1,))
    begin = np.minimum(lines.starts[line] + column, len(windows) - 1)
    chars = windows[begin.ravel()].view(np.uint8)
    inside = _FIRST_COLUMNS.take((lines.lengths[line] - column).ravel(), mode="clip")

    digits = chars - np.uint8(ord("0"))
    is_digit = digits < 10
    digits *= is_digit
    digit = _mask(is_digit) & inside
    filled = _mask(chars != ord(" ")) & inside
    minus = _mask(chars == ord("-")) & inside
    point = _mask(chars == ord(".")) & inside

    whole = filled & _WHOLE
    lead = whole & -whole
    is_number = (
        (((whole + lead) & _WHOLE) == 0)  # no blank between the first character and the point
        & ((digit | (minus & lead) | (point & _POINT)) == filled)
        & (((digit & _DECIMALS) | (point & _POINT)) == _DECIMALS | _POINT)
    )
    thousandths = _thousandths(digits)
    is_zero = (thousandths == 0) & ((digit | minus | point) == filled)
    damaged = ~(is_number | is_zero | ((filled & _VALUE) == 0))

    values = thousandths / 1000
    np.negative(values, out=values, where=minus != 0)
    values[~is_number | is_zero] = np.nan
    digit[damaged] = 0
    lli, ssi = (
        np.where(digit & (1 << place), digits[place::FIELD_WIDTH], np.uint8(BLANK))
        for place in (14, 15)
    )
    shape = begin.shape
    return Fields(
        values.reshape(shape), lli.reshape(shape), ssi.reshape(shape), damaged.reshape(shape)
    )


def _mask(flags: Flags) -> NDArray[np.uint16]:
    return np.packbits(flags, bitorder="little").view("<u2")


def _thousandths(digits: NDArray[np.uint8]) -> Integers:
    """Join the digits of each field, eight at a time within a 64-bit word."""
    words = digits.view("<u8") * np.uint64(10 << 8 | 1)
    words >>= 8
    words &= 0x00FF00FF00FF00FF
    words *= 100 << 16 | 1
    words >>= 16
    words &= 0x0000FFFF0000FFFF
    words *= 10_000 << 32 | 1
    words >>= 32
    left, right = words[0::2].astype(np.int64), words[1::2].astype(np.int32)
    # The right half reads "dd0dddLS", with the point as a zero and the two indicators last.
    return left * 100_000 + (right // 100 - right // 1_000_000 * 9000)
