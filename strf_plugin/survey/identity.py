"""Which station an observation Dataset is of, and whether two Datasets are of one site."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import StrfError
from strf_plugin.formats.catalogues.solutions import DOMES
from strf_plugin.formats.observation.names import name_after_file
from strf_plugin.wording import LONG_NAME, site_key, standard_name

SAME_SITE_M = 100.0
"""Header positions are at worst code solutions. Further apart than this they are two sites."""

SAME_CODE_M = 0.01
"""Two conversions of one receiver's code differ by their rounding alone."""

ON_EARTH_M = (6.3e6, 6.4e6)
"""Geocentric distances at which a header position can be meant seriously."""


def file_label(dataset: xr.Dataset) -> str:
    return text_attribute(dataset, "filename") or "an observation Dataset"


def station_name(dataset: xr.Dataset) -> str:
    name = text_attribute(dataset, "station") or text_attribute(dataset, "marker_name")
    if not name and (filename := text_attribute(dataset, "filename")):
        name = name_after_file(filename)
    if not name:
        raise StrfError(
            "An observation Dataset has no station name. "
            "Give it one with dataset.strf.attach_header(path)."
        )
    return standard_name(name)


def require_one_site(name: str, parts: Sequence[xr.Dataset]) -> None:
    for one, other in combinations(parts, 2):
        if reason := _difference(one, other):
            raise StrfError(
                f"{file_label(one)} and {file_label(other)} are both named {name}, but {reason}. "
                "Give two stations different marker names, or leave one of the files out.",
                code="name-shared",
                station=name,
            )


def _difference(one: xr.Dataset, other: xr.Dataset) -> str | None:
    for attribute, form in (("marker_number", DOMES), ("marker_name", LONG_NAME)):
        a, b = (text_attribute(part, attribute).upper() for part in (one, other))
        if a != b and form.fullmatch(a) and form.fullmatch(b):
            return f"their headers say {a} and {b}"
    a, b = (text_attribute(part, "marker_name").upper() for part in (one, other))
    if min(len(a), len(b)) > 4 and not _is_one_name(a, b):
        return f"their marker names are {a} and {b}"
    if any("moving" in part.variables and part["moving"].any() for part in (one, other)):
        return None  # The header of a receiver that travels tells where it was switched on.
    here, there = header_position(one), header_position(other)
    if here is not None and there is not None and np.linalg.norm(here - there) > SAME_SITE_M:
        return f"their header positions are {np.linalg.norm(here - there):.0f} m apart"
    return None


def _is_one_name(a: str, b: str) -> bool:
    a, b = site_key(a), site_key(b)
    return a.startswith(b) or b.startswith(a)


def are_two_receivers(one: xr.Dataset, other: xr.Dataset) -> bool:
    """Whether they observed at the same time, and are not two copies of the same data."""
    if not all({"time", "sv"} <= {*part.dims} and part.sizes["time"] for part in (one, other)):
        return False
    a, b = one["time"].values, other["time"].values
    if min(a.max(), b.max()) <= max(a.min(), b.min()):
        return False
    _, *rows = np.intersect1d(a, b, return_indices=True)
    _, *columns = np.intersect1d(one["sv"].values, other["sv"].values, return_indices=True)
    for code in (name for name in one.data_vars if str(name)[0] in "CP" and name in other):
        here_m, there_m = (
            part[code].isel(time=row, sv=column).transpose("time", "sv").values
            for part, row, column in zip((one, other), rows, columns, strict=True)
        )
        if np.isfinite(apart_m := np.abs(here_m - there_m)).any():
            return bool(np.nanmedian(apart_m) > SAME_CODE_M)
    return not np.array_equal(one.attrs.get("position", ()), other.attrs.get("position", ()))


def header_position(part: xr.Dataset) -> Floats | None:
    position = np.asarray(part.attrs.get("position", ()))
    if position.shape != (3,) or position.dtype.kind not in "fi":
        return None
    on_earth = ON_EARTH_M[0] < np.linalg.norm(position) < ON_EARTH_M[1]
    return position.astype(float) if on_earth else None


def text_attribute(part: xr.Dataset, attribute: str) -> str:
    return str(part.attrs.get(attribute) or "").strip()
