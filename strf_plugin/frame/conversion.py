"""Positions in a frame to coordinates in the user's CRS and heights above their geoid."""

from typing import Any

import numpy as np
from pyproj import CRS

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, UsageError
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.frame.geoid import Geoid
from strf_plugin.frame.operations import Search, offline
from strf_plugin.frame.projection import Projection
from strf_plugin.frame.propagation import sigmas
from strf_plugin.frame.transformations import REGIONAL, InDatum, NoTransformation, family, to_datum
from strf_plugin.models.spherical import enu_axes, geodetic


def convert(
    position_m: Floats,
    covariance_m2: Floats,
    epoch: np.ndarray,
    frame: str,
    projection: Projection | None,
    geoid: Geoid | None,
    notes: Notes,
) -> dict[str, Any]:
    """By the names of a result's variables, for positions (n, 3) of one frame and region."""
    values: dict[str, Any] = {}
    # Grids of heights are laid out in modern frames, which a classical datum misses by far.
    latitude, longitude, height_m = map(np.atleast_1d, geodetic(position_m))
    up = enu_axes(position_m)[:, 2]
    sigma_up_m = np.sqrt(np.einsum("ni,nij,nj->n", up, covariance_m2, up).clip(0))
    if projection:
        moved = _in_datum(position_m, epoch, frame, projection, notes)
        position_m = projection.cartesian(moved.positions)
        height_m = projection.geodetic(position_m)[2]
        operation = moved.operation or f"none from {frame}"
        frame = moved.height_frame
        values = {
            "crs_coordinates": projection.coordinates(position_m),
            "crs_sigma": sigmas(projection.coordinates, position_m, covariance_m2),
            "crs_height": height_m,
            "crs_height_frame": frame,
            "crs_operation": ", where ".join(filter(None, [operation, moved.realisation])),
            "crs_accuracy": moved.accuracy_m,
        }
    if geoid:
        undulation_m = geoid.undulation_m(latitude, longitude)
        values["orthometric_height"] = height_m - undulation_m
        values |= {"orthometric_sigma": sigma_up_m, "geoid_undulation": undulation_m}
        values["geoid_frame"] = frame
    if projection and projection.vertical:
        unit_m = projection.axes[-1].factor
        if geoid:
            height = values["orthometric_height"] / unit_m
            operation = (
                f"{geoid.name}, of no stated accuracy, is taken as {projection.vertical.name}"
            )
        else:
            source = CRS(REGIONAL.get(frame, 4326 if frame == "WGS 84" else moved.crs)).to_3d()
            where = longitude, latitude, height_m
            height, operation, accuracy_m = _levelled(where, source, projection.vertical, notes)
            values["crs_accuracy"] = round(moved.accuracy_m + accuracy_m, 4)
        values["crs_operation"] += f". Height: {operation}"
        for name, third in (("crs_coordinates", height), ("crs_sigma", sigma_up_m / abs(unit_m))):
            values[name] = np.column_stack([values[name], third])
    return values


def _in_datum(
    position_m: Floats, epoch: np.ndarray, frame: str, projection: Projection, notes: Notes
) -> InDatum:
    projection.check_area(position_m, notes)
    if family(frame) == UNKNOWN_FRAME:
        raise UsageError(
            f"--crs {projection.name}: the fiducials' frame is {frame}, so the position cannot be "
            "taken to another datum. Solve with --frame NAME, as ITRF2020 or ETRF2000, or with "
            "catalogues that state one frame."
        )
    try:
        moved = to_datum(position_m, frame, epoch, projection.horizontal)
    except NoTransformation as error:
        raise UsageError(f"--crs {projection.name}: {error}.") from None
    if moved.advice:
        notes.warn(
            f"--crs {projection.name} is reached to {moved.accuracy_m:g} m only; {moved.advice}",
            code="crs-inaccurate",
        )
    return moved


def _levelled(
    where: tuple[Floats, Floats, Floats], source: CRS, vertical: CRS, notes: Notes
) -> tuple[Floats, str, float]:
    """A compound system's heights by PROJ's installed grids, the operation and its accuracy."""
    search = Search(float(where[0][0]), float(where[1][0]))
    with offline():
        for operation in search.between(source, vertical):
            height = np.array(operation.transformer.transform(*(v.tolist() for v in where))[2])
            if operation.uses_grid and np.isfinite(height).all():
                if advice := search.grid_advice(operation.accuracy_m):
                    notes.warn(
                        f"{vertical.name} is good to {operation.accuracy_m:g} m; {advice}",
                        code="crs-inaccurate",
                    )
                return height, operation.name, operation.accuracy_m
    raise UsageError(
        f"--crs: for {vertical.name}, {search.grid_advice() or 'PROJ has no geoid at this place'}. "
        "Or give a grid with --geoid, or the horizontal system alone."
    )
