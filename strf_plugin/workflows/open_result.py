"""Open a result that was saved as netCDF, by this release or an earlier one."""

from numbers import Integral
from typing import TypeAlias

import xarray as xr

from strf_plugin.errors import FormatError, UsageError
from strf_plugin.formats.kinds import Kind, PathName, announced_kind
from strf_plugin.formats.source import Source
from strf_plugin.results.enu import require_spherical
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.variables import CAMPAIGN_FORMAT_VERSION

Saved: TypeAlias = PathName | xr.Dataset

_SHAPES = {"position": (3,), "apriori": (3,), "correction": (3,), "covariance": (3, 3)}


def open_result(result: Saved) -> xr.Dataset:
    """The Dataset in a file that ``-o FILE.nc`` wrote, in memory and with the file closed.

    Every earlier format version opens. A newer one, or a file that is no result, is a
    `FormatError`. A Dataset is checked in the same way, and returned.
    """
    dataset = result if isinstance(result, xr.Dataset) else _load(result)
    name, found = label(result), dataset.attrs.get("format_version")
    if not isinstance(found, Integral) or int(found) < 1:
        raise FormatError(
            f"{name}: has no format version, so it is no result of strf-plugin; give a file "
            "that `strf solve -o FILE.nc` wrote",
            code="not-a-result",
        )
    if int(found) > CAMPAIGN_FORMAT_VERSION:
        raise FormatError(
            f"{name}: has format version {found}, and this release reads up to "
            f"{CAMPAIGN_FORMAT_VERSION}; upgrade with `pip install -U strf-plugin`",
            code="newer-format",
        )
    return dataset


def require_solution(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """The solution of one mobile or of several, and no plan or check."""
    mobiles = (dataset.sizes["mobile"],) if kind_of(dataset) is ResultKind.CAMPAIGN else ()
    for variable, shape in _SHAPES.items():
        if variable not in dataset or dataset[variable].shape != (*mobiles, *shape):
            raise FormatError(
                f"{name}: is no result of `solve`: it has no {variable} of a mobile",
                code="not-a-result",
            )
    return require_spherical(dataset)


def label(result: Saved) -> str:
    return "Dataset" if isinstance(result, xr.Dataset) else Source(result).name


def _load(path: PathName) -> xr.Dataset:
    try:
        source = Source(path)
    except TypeError:
        raise UsageError(f"A result is a path or a Dataset, not {type(path).__name__}.") from None
    if announced_kind(source) is not Kind.NETCDF:
        raise FormatError(
            f"{source.name}: is not netCDF, the one format that holds a whole result; give a file "
            "that `strf solve -o FILE.nc` wrote",
            code="not-a-result",
        )
    try:
        return xr.load_dataset(source.path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        raise FormatError(
            f"{source.name}: cannot be read as netCDF ({error}); unpack it, or solve again"
        ) from None
