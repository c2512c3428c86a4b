"""The station's name at every epoch. Joining Datasets keeps only the first one's attributes."""

import re

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError
from strf_plugin.wording import whole_name

_STANDARD_NAME = re.compile(r"(\w{4})(\d{3}[a-x0](\d\d)?\.\d\d[od]|\d\d[a-z]{3}_[rsu]_)", re.I)


def station_of_file(filename: str) -> str | None:
    """The station in a file name of the short or the long RINEX form."""
    return found[1].upper() if (found := _STANDARD_NAME.match(filename)) else None


def is_place_name(marker_name: str) -> bool:
    """Such as ``Zimmerwald``, whose first four letters may be the code of another station."""
    word = (marker_name.split() or [""])[0]
    return len(word) > 4 and word.isalpha() and not re.search(r"\d", whole_name(marker_name))


def with_marker(dataset: xr.Dataset) -> xr.Dataset:
    """Add the coordinate ``marker`` along time."""
    if "time" not in dataset.dims or not (name := dataset.attrs.get("station")):
        return dataset
    return dataset.assign_coords(marker=("time", np.full(dataset.sizes["time"], name)))


def require_one_marker(dataset: xr.Dataset) -> None:
    labels = dataset["marker"].values.ravel().tolist() if "marker" in dataset.variables else []
    if len(names := sorted({name for name in labels if isinstance(name, str) and name})) > 1:
        raise FormatError(
            f"One Dataset joins the observations of {' and '.join(names)}. Open each station's "
            "files on their own."
        )
