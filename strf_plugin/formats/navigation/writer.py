"""Writing RINEX 3.04 navigation files."""

import textwrap
from collections.abc import Iterable, Iterator
from os import PathLike

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.formats.atomic import write_text
from strf_plugin.formats.navigation.header import IONOSPHERE_LABELS
from strf_plugin.formats.navigation.messages import (
    ESSENTIAL_FIELDS,
    FIELD_WIDTH,
    FIELDS_PER_LINE,
    KILOMETRE_FIELDS,
    LEGACY,
)

SMALLEST_VALUE = 1e-99
"""Anything smaller needs a third digit in its exponent, and is written as zero."""


def write_navigation(
    dataset: xr.Dataset, path: str | PathLike[str], *, comments: Iterable[str] = ()
) -> None:
    """Write a Dataset in georinex's layout, by satellite and time.

    What only later versions can hold (modern messages, the fifth GLONASS line) is left out. A
    missing field is written as zero, since many readers stop at a blank.
    """
    lines = list(_header(dataset, comments))
    for system in LEGACY:
        chosen = [sv[0] == system for sv in dataset.sv.values.tolist()]
        if any(chosen):
            lines += _records(dataset.isel(sv=chosen), system)
    write_text(path, "\n".join(lines) + "\n")


def _header(dataset: xr.Dataset, comments: Iterable[str]) -> Iterator[str]:
    yield f"{'     3.04':20}{'N: GNSS NAV DATA':20}{'M: MIXED':20}RINEX VERSION / TYPE"
    yield f"{'strf-plugin':60}PGM / RUN BY / DATE"
    for comment in comments:
        yield from (f"{line:60}COMMENT" for line in textwrap.wrap(comment, 60))
    for system, labels in IONOSPHERE_LABELS.items():
        coefficients = dataset.attrs.get(f"ionospheric_corr_{system}", ())
        for index, label in enumerate(labels if len(coefficients) else ()):
            values = "".join(f"{value:12.4E}" for value in coefficients[4 * index : 4 * index + 4])
            yield f"{label:5}{values:55}IONOSPHERIC CORR"
    yield f"{'':60}END OF HEADER"


def _records(dataset: xr.Dataset, system: str) -> Iterator[str]:
    fields = LEGACY[system].fields[: LEGACY[system].fewest_lines * FIELDS_PER_LINE - 1]
    column, row = np.nonzero(np.isfinite(dataset["SVclockBias"].transpose("sv", "time").values))
    values = np.full((len(row), len(fields)), np.nan)
    for index, field in enumerate(fields):
        if field in dataset:
            scale = 1000 if field in KILOMETRE_FIELDS else 1
            values[:, index] = dataset[field].transpose("sv", "time").values[column, row] / scale
    whole = np.isfinite(values[:, [field in ESSENTIAL_FIELDS for field in fields]]).all(axis=1)
    values = np.where(np.abs(values) >= SMALLEST_VALUE, values, 0.0)
    sv, time = dataset.sv.values.astype("U3")[column], dataset.time.values[row].astype("M8[s]")
    order = np.lexsort((time, sv))
    for index in order[whole[order]]:
        yield _record(f"{sv[index]} {time[index].item():%Y %m %d %H %M %S}", values[index])


def _record(opening: str, values: Floats) -> str:
    cells = [f"{value:{FIELD_WIDTH}.12E}" for value in values.tolist()]
    cells.insert(0, opening)
    starts = range(0, len(cells), FIELDS_PER_LINE)
    return "\n    ".join("".join(cells[start : start + FIELDS_PER_LINE]) for start in starts)
