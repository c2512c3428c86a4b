"""Coordinates in UTM and in the user's CRS, and heights above a geoid, for every output."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.frame.propagation import sigmas
from strf_plugin.frame.utm import Zone

_FRAMES = {"unknown": "the fiducials' frame", "header": "the frame of the header positions"}
_SYMBOLS = {"metre": " m", "degree": "°"}


@dataclass(frozen=True)
class Listing:
    title: str
    rows: list[tuple[str, str, str]]
    """Name, value and sigma, with their units."""
    notes: list[str]


def frame_words(frame: str) -> str:
    return _FRAMES.get(frame, frame)


def listings(result: xr.Dataset, among_others: bool = False) -> list[Listing]:
    """Of a result, or of one window of a series. Notes ``among_others`` hold for all mobiles."""
    found = [_utm(result)]
    if "crs_coordinates" in result:
        found.append(_crs(result))
    if "orthometric_height" in result:
        found.append(_geoid(result, among_others))
    return found


def columns(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """For CSV: of a result, or along the time of one mobile's series."""
    found, shape = {}, dataset["position"].isel(xyz=0).shape
    if "crs_coordinates" in dataset:
        found["crs_name"] = dataset["crs_coordinates"].attrs["crs_name"]
        for k, (axis, unit) in enumerate(_axes(dataset)):
            title, own = re.sub(r"\W+", "_", axis), dataset.isel(crs_axis=k)
            digits = _decimals(unit) + 1
            found[f"crs_{title}"] = own["crs_coordinates"].values.round(digits)
            found[f"crs_sigma_{title}"] = own["crs_sigma"].values.round(digits)
            found[f"crs_unit_{title}"] = unit
    for name, array in dataset.drop_dims("crs_axis", errors="ignore").data_vars.items():
        if str(name).startswith(("crs_", "geoid_", "orthometric_")):
            found[str(name)] = array.values.round(5) if array.units == "m" else array.values
    if "geoid_undulation" in dataset:
        found["geoid_grid"] = dataset["geoid_undulation"].attrs["grid"]
    return {name: np.atleast_1d(np.broadcast_to(values, shape)) for name, values in found.items()}


def track_summary(result: xr.Dataset) -> dict[str, Any]:
    """For the JSON of a trajectory: how its epochs were converted."""
    found: dict[str, Any] = {}
    if "crs_coordinates" in result:
        operations = dict.fromkeys(result["crs_operation"].values.tolist())
        found["crs"] = {
            "name": result["crs_coordinates"].attrs["crs_name"],
            "axes": result["crs_axis"].values,
            "units": result["crs_unit"].values,
            "operation": "; elsewhere ".join(filter(None, operations)),
            "accuracy": float(result["crs_accuracy"].max()),
        }
    if "orthometric_height" in result:
        found["geoid"] = {"grid": result["geoid_undulation"].attrs["grid"]}
    return found


def track_notes(result: xr.Dataset) -> list[str]:
    """The same in words."""
    found, notes = track_summary(result), []
    if crs := found.get("crs"):
        notes.append(
            f"The .csv and .nc outputs have every epoch in {crs['name']}. Operation: "
            f"{crs['operation']}. Its stated accuracy is {crs['accuracy']:g} m."
        )
    if geoid := found.get("geoid"):
        notes.append(f"The .csv and .nc outputs have every height above the geoid {geoid['grid']}.")
    return notes


def summary(result: xr.Dataset) -> dict[str, Any]:
    """For JSON."""
    found: dict[str, Any] = {}
    if "crs_coordinates" in result:
        found["crs"] = {
            "name": result["crs_coordinates"].attrs["crs_name"],
            "axes": result["crs_axis"].values,
            "units": result["crs_unit"].values,
            **{
                key: result[f"crs_{key}"].values
                for key in (
                    "coordinates",
                    "sigma",
                    "height",
                    "height_frame",
                    "operation",
                    "accuracy",
                )
            },
            "epoch": result.attrs.get("epoch"),
        }
    if "orthometric_height" in result:
        found |= {name: result[name].values for name in ("orthometric_height", "orthometric_sigma")}
        found["geoid"] = {
            "grid": result["geoid_undulation"].attrs["grid"],
            **{key: result[f"geoid_{key}"].values for key in ("undulation", "frame")},
        }
    return found


def _utm(result: xr.Dataset) -> Listing:
    position_m = result["position"].values
    zone = Zone.at(position_m)
    sigma_m = sigmas(zone.project, position_m, result["covariance"].values)
    values = zip(("easting", "northing"), zone.project(position_m), sigma_m, strict=True)
    frame = result["frame"].item() if "frame" in result else result.attrs.get("frame", "unknown")
    title = f"{zone.name} in {frame_words(frame)}{_at(result)}"
    return Listing(title, [_row(*value) for value in values], [])


def _crs(result: xr.Dataset) -> Listing:
    values = zip(
        _axes(result), result["crs_coordinates"].values, result["crs_sigma"].values, strict=True
    )
    rows = [_row(axis, value, sigma, unit) for (axis, unit), value, sigma in values]
    if "ellipsoidal height" not in result["crs_axis"].values:
        name = f"ellipsoidal height in {result['crs_height_frame'].item()}"
        rows.append((name, f"{float(result['crs_height']):.4f} m", ""))
    notes = [
        f"Operation{_at(result)}: {result['crs_operation'].item()}.",
        f"Its stated accuracy is {float(result['crs_accuracy']):g} m, which the sigmas leave out.",
    ]
    return Listing(result["crs_coordinates"].attrs["crs_name"], rows, notes)


def _geoid(result: xr.Dataset, among_others: bool) -> Listing:
    height_m, sigma_m, undulation_m = (
        float(result[n]) for n in ("orthometric_height", "orthometric_sigma", "geoid_undulation")
    )
    note = (
        f"The ellipsoidal height in {frame_words(result['geoid_frame'].item())}, "
        f"{height_m + undulation_m:.4f} m, minus the undulation, {undulation_m:.4f} m. The sigma "
        "leaves out the geoid's error."
    )
    if among_others:
        frame = frame_words(result["geoid_frame"].item())
        note = f"From the ellipsoidal heights in {frame}. The sigmas leave out the geoid's error."
    title = f"Height above the geoid {result['geoid_undulation'].attrs['grid']}"
    return Listing(title, [_row("orthometric height", height_m, sigma_m)], [note])


def _axes(dataset: xr.Dataset) -> list[tuple[str, str]]:
    return list(
        zip(dataset["crs_axis"].values.tolist(), dataset["crs_unit"].values.tolist(), strict=True)
    )


def _at(result: xr.Dataset) -> str:
    """A window of a series has its epoch as a variable."""
    if "status" in result:
        return f" at {result['epoch'].values.astype('M8[s]')}"
    return f" at {result.attrs['epoch']}" if result.attrs.get("epoch") else ""


def _decimals(unit: str) -> int:
    """To about 0.1 mm."""
    return 9 if unit.startswith(("degree", "grad", "radian", "kilo")) else 4


def _row(name: str, value: float, sigma: float, unit: str = "metre") -> tuple[str, str, str]:
    digits, symbol = _decimals(unit), _SYMBOLS.get(unit, f" {unit}")
    return name, f"{value:.{digits}f}{symbol}", f"{sigma:.{digits}f}{symbol}"
