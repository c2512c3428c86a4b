"""The position variables of several mobiles, with their joint covariance and their vectors."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.network.reduced_network import Network
from strf_plugin.variables import (
    CAMPAIGN_FORMAT_VERSION,
    SPHERICAL,
    labels,
    times,
    variable,
)


def join_mobiles(
    singles: Sequence[xr.Dataset], covariance_m2: Floats, network: Network
) -> xr.Dataset:
    """From each mobile's position variables, and the covariance (3 mobile, 3 mobile) of all."""
    names = [one.attrs["mobile"] for one in singles]
    own = [str(name) for name in singles[0].data_vars if name != "fixed_fraction"]
    result = xr.concat(singles, "mobile", data_vars=own, coords="minimal", compat="override")
    shared = {k: v for k, v in result.attrs.items() if k not in ("mobile", "apriori_source")}
    result.attrs = shared | {"format_version": CAMPAIGN_FORMAT_VERSION}
    cells = network.cells
    spans = [network.time[cells.epoch[cells.station == network.names.index(n)]] for n in names]
    start, end = np.array([time[[0, -1]] for time in spans]).T
    sources = [one.attrs["apriori_source"] for one in singles]
    joint_m2 = covariance_m2.reshape(len(names), 3, len(names), 3)
    return (
        result.assign(
            mobile_epoch=times("mobile", start + (end - start) // 2, "middle of the mobile's data"),
            mobile_start=times("mobile", start, "first epoch used of the mobile"),
            mobile_end=times("mobile", end, "last epoch used of the mobile"),
            mobile_apriori_source=labels("mobile", sources, "source of the a priori position"),
            joint_covariance=variable(
                ("mobile", "xyz", "mobile2", "xyz2"),
                joint_m2,
                "m2",
                "covariance of all ECEF positions",
            ),
        )
        .assign(
            _vectors(result["position"].values, joint_m2),
        )
        .assign_coords(
            mobile=labels("mobile", names, "mobile"),
            mobile2=labels("mobile2", names, "second mobile"),
        )
    )


def _vectors(positions_m: Floats, joint_m2: Floats) -> dict[str, xr.Variable]:
    vector_m = positions_m - positions_m[:, None]
    own_m2, between_m2 = np.einsum("aiaj->aij", joint_m2), joint_m2.transpose(0, 2, 1, 3)
    vector_m2 = own_m2 + own_m2[:, None] - between_m2 - between_m2.transpose(1, 0, 2, 3)
    axes = np.array([spherical_axes(position_m) for position_m in positions_m])
    local_m2 = np.einsum("aki,abij,akj->abk", axes, vector_m2, axes)
    length_m = np.linalg.norm(vector_m, axis=-1)
    along = vector_m / np.where(length_m > 0, length_m, 1.0)[..., None]
    length_m2 = np.einsum("abi,abij,abj->ab", along, vector_m2, along)
    pair = ("mobile", "mobile2")
    return {
        "vector": variable((*pair, "xyz"), vector_m, "m", "ECEF vector, mobile2 minus mobile"),
        "vector_sigma": variable(
            (*pair, "component"),
            np.sqrt(np.maximum(local_m2, 0)),
            "m",
            f"standard deviation of the vector as {SPHERICAL} at mobile",
        ),
        "vector_length": variable(pair, length_m, "m", "length of the vector"),
        "vector_length_sigma": variable(
            pair, np.sqrt(np.maximum(length_m2, 0)), "m", "standard deviation of the length"
        ),
    }
