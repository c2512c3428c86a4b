"""A forecast as a Dataset, and the warnings that it calls for."""

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.delays.forecast import Forecast, Status
from strf_plugin.errors import Notes
from strf_plugin.models.spherical import geodetic, spherical_axes
from strf_plugin.results.kinds import ResultKind
from strf_plugin.variables import (
    FORMAT_VERSION,
    SPHERICAL,
    axis_labels,
    labels,
    variable,
)
from strf_plugin.workflows.plan.places import grid_positions_m
from strf_plugin.workflows.plan.settings import Settings

_GRID = ("latitude", "longitude")


def plan_dataset(
    found: Forecast, latitude_deg: Floats, longitude_deg: Floats, fiducials: dict[str, Floats]
) -> xr.Dataset:
    def on_grid(values: np.ndarray, units: str, long_name: str) -> xr.Variable:
        values = values.reshape(len(latitude_deg), len(longitude_deg), *values.shape[1:])
        dimensions = (*_GRID, "component", "component2")[: values.ndim]
        return variable(dimensions, values, units, long_name)

    axes = spherical_axes(grid_positions_m(latitude_deg, longitude_deg))
    local_m2 = axes @ found.covariance_m2 @ axes.swapaxes(1, 2)
    sigma_m = np.sqrt(np.diagonal(local_m2, axis1=1, axis2=2))
    correlation = local_m2 / (sigma_m[:, None] * sigma_m[..., None])
    status = on_grid(found.status.astype(np.int8), "1", "how well the geometry fixes the position")
    status.attrs["flag_values"] = np.array([*Status], np.int8)
    status.attrs["flag_meanings"] = " ".join(member.name.lower() for member in Status)
    north, east, _ = (np.atleast_1d(values) for values in geodetic([*fiducials.values()]))
    return xr.Dataset(
        {
            "sigma": on_grid(sigma_m, "m", f"standard deviation of {SPHERICAL}"),
            "correlation": on_grid(correlation, "1", f"correlation of {SPHERICAL}"),
            "sigma_3d": on_grid(np.linalg.norm(sigma_m, axis=1), "m", "3D RMS"),
            "status": status,
            "dilution": on_grid(
                found.dilution, "1", "sigma of the weakest direction over that of the mean delay"
            ),
            "observations": on_grid(
                found.observations, "1", "satellites in common view, summed over the epochs"
            ),
            "fiducial_latitude": variable("station", north, "degrees_north", "geodetic latitude"),
            "fiducial_longitude": variable("station", east, "degrees_east", "geodetic longitude"),
        },
        coords={
            "latitude": variable("latitude", latitude_deg, "degrees_north", "geodetic latitude"),
            "longitude": variable("longitude", longitude_deg, "degrees_east", "geodetic longitude"),
            "station": labels("station", [*fiducials], "fiducial"),
            **axis_labels("component", "component2"),
        },
        attrs={"kind": ResultKind.PLAN.value, "format_version": FORMAT_VERSION},
    )


def point_out(result: xr.Dataset, settings: Settings, notes: Notes) -> None:
    """Say where the geometry fails, and what would help."""
    status, blind = result["status"].values, result["observations"].values == 0
    needed = settings.assumptions.fiducials_needed
    remedies = ["add a fiducial off the circle or line through the others", "observe for longer"]
    remedies += ["use --orbits relaxed"] * (settings.orbits == "free")
    remedies += ["link the clocks"] * (settings.clocks == "estimated")
    remedy = f"To repair it, {', or '.join(remedies)}."
    problems = {
        "not determined": (
            blind,
            f"No satellite is above {settings.mask:g}° there and at {needed} of the fiducials at "
            "once; lower --mask or add a nearer fiducial.",
        ),
        "singular, and not determined,": ((status == Status.UNDETERMINED) & ~blind, remedy),
        "nearly singular": (
            status == Status.NEARLY_SINGULAR,
            f"The sigmas there are formal only: any error outside the plan is magnified. {remedy}",
        ),
    }
    for problem, (where, advice) in problems.items():
        if where.any():
            row, column = np.nonzero(where)
            north, east = result["latitude"].values[row], result["longitude"].values[column]
            notes.warn(
                f"The position is {problem} at {len(row)} of {where.size} grid points (latitude "
                f"{_extent(north)}, longitude {_extent(east)}). {advice}",
                code="position-imprecise",
            )


def _extent(degrees: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{value:g}°" for value in (degrees.min(), degrees.max())))
