"""Write columns as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike

import numpy as np

from strf_plugin.formats.atomic import write_text

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(
    path: str | PathLike[str],
    columns: Mapping[str, np.ndarray | Sequence],
    *,
    comments: Iterable[str] = (),
) -> None:
    """Numbers keep every digit, and a spreadsheet takes no text for a formula.

    Masked values leave their cells empty.
    """
    text = io.StringIO()
    text.writelines(f"# {comment}\n" for comment in comments)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(_cells(np.asanyarray(v)) for v in columns.values()), strict=True))
    write_text(path, text.getvalue())


def _cells(values: np.ndarray) -> list:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(values.mask, "", np.array(_cells(values.data), object)).tolist()
    if values.dtype.kind in "fiu":
        return values.tolist()
    distinct, which = np.unique(values, return_inverse=True)
    if values.dtype.kind == "M":
        whole = (distinct == distinct.astype("M8[s]")).all()
        texts = np.datetime_as_string(distinct, "s" if whole else "us").tolist()
    else:
        texts = [_inert(str(text)) for text in distinct.tolist()]
    return np.array(texts, object)[which].tolist()


def _inert(text: str) -> str:
    # Where the separator is a semicolon or a tab, a spreadsheet begins a new cell at each.
    text = "".join(c if c.isprintable() and c != ";" else " " for c in text).strip()
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text
