"""One mobile's part of the result of several."""

import xarray as xr

from strf_plugin.errors import UsageError
from strf_plugin.labels import whole_names
from strf_plugin.results.kinds import ResultKind
from strf_plugin.variables import FORMAT_VERSION
from strf_plugin.wording import find_station, iso, listing


def one_mobile(result: xr.Dataset, name: str) -> xr.Dataset:
    """With the shapes and attributes of a single solution. The others stay among the stations.

    ``epoch`` stays the campaign's, as all coordinates refer to the fiducials' of that date.
    """
    labels = result["mobile"].values.tolist()
    label_of = {whole_names(result).get(label, label): label for label in labels}
    label = name if name in labels else label_of.get(find_station(name, label_of) or "")
    if label is None:
        raise UsageError(
            f"{name} is not among the mobiles of the result ({listing(labels)}).",
            code="unknown-station",
            station=name,
        )
    one = result.drop_dims("mobile2", errors="ignore").sel(mobile=label, drop=True)
    if "occupation" in one.dims:
        is_own = one["occupation_mobile"].values == label
        one = one.isel(occupation=is_own) if is_own.any() else one.drop_dims("occupation")
    return one.drop_vars([key for key in one if str(key).startswith("mobile_")]).assign_attrs(
        kind=ResultKind.POSITION.value,
        format_version=FORMAT_VERSION,
        mobile=label,
        apriori_source=str(one["mobile_apriori_source"].values),
        start=iso(one["mobile_start"].values.flat[0]),
        end=iso(one["mobile_end"].values.flat[0]),
    )
