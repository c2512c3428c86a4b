"""The sections with a row for each station."""

import numpy as np
import xarray as xr

from strf_plugin.models.spherical import geodetic
from strf_plugin.reporting.page import Flagged, Pair, Section, Table
from strf_plugin.reporting.plots import clocks as clock_plots
from strf_plugin.reporting.plots.parts import station_names
from strf_plugin.reporting.report.blocks import Column, columns, drawn, numbers, words
from strf_plugin.timing.calibration_labels import calibrated

SHORT_M = 10_000
"""With a baseline shorter than this, distances are given to the metre."""

MISFIT_NOTE = (
    "A misfit is the station's position as the other fiducials give it, minus the given one. "
    "It shows how well the network and its catalogue agree."
)
LINK_TITLES = {
    "link_delay": "Hardware delay|ns",
    "link_delay_sigma": "σ|ns",
    "link_residual_rms": "Residual RMS|ns",
    "link_misclosure": "Misclosure RMS|ns",
}


def nearest_first(result: xr.Dataset) -> xr.Dataset:
    """The variables with a value or a vector for each station; the mobile comes first."""
    own = result.drop_dims(["time", "epoch", "observation"], errors="ignore")
    return own.sortby("distance") if "distance" in own else own


def name_column(stations: xr.Dataset) -> Column:
    return words("Station", station_names(stations))


def fiducials(result: xr.Dataset) -> Section:
    title = "Fiducials"
    if "role" not in result:
        return Section(title, [", ".join(station_names(result))])
    own = nearest_first(result)
    own = own.isel(station=own["role"].values != "mobile")
    roles = [role if role == "fiducial" else Flagged(role) for role in own["role"].values.tolist()]
    misfit_m = own["misfit"].values.T if "misfit" in own else np.full((3, len(roles)), np.nan)
    is_short = own["distance"].min() < SHORT_M
    fit = columns(
        name_column(own),
        ("Role", "<", roles),
        words("Coordinates from", own.get("coordinate_source"), "#"),
        numbers("Distance|km", own["distance"], ".3f" if is_short else ".1f", 1e-3),
        *(
            numbers(f"Misfit {name}|mm", values, "+.1f", 1e3)
            for name, values in zip(("up", "north", "east"), misfit_m, strict=True)
        ),
        note=MISFIT_NOTE if np.isfinite(misfit_m).any() else "",
    )
    latitude, longitude, height = geodetic(own["station_position"].values)
    positions = columns(
        name_column(own),
        *(
            numbers(f"{axis}|m", values, ".4f")
            for axis, values in zip("XYZ", own["station_position"].values.T, strict=True)
        ),
        numbers("Latitude|°", latitude, ".9f"),
        numbers("Longitude|°", longitude, ".9f"),
        numbers("Height|m", height, ".4f"),
        title="Adjusted positions" if "misfit" in own else "Given positions",
    )
    return Section(title, [fit, positions])


def antennas(result: xr.Dataset) -> Section:
    if "antenna" not in result:
        return Section("", [])
    own = nearest_first(result)
    types, found = own["antenna"].values.tolist(), own["antenna_calibration"].values.tolist()
    calibrations = [
        Flagged("not found") if not entry else "exact match" if entry == antenna else entry
        for antenna, entry in zip(types, found, strict=True)
    ]
    table = columns(
        name_column(own),
        words("Antenna and radome", types),
        numbers("Height|m", own["antenna_height"], ".4f"),
        numbers("East|m", own["antenna_east"], ".4f"),
        numbers("North|m", own["antenna_north"], ".4f"),
        ("Calibration", "<", calibrations),
        words("Receiver", own["receiver"]),
        words("Marker", own["marker_number"]),
        note="Height, east and north lead from the marker to the antenna reference point, as the "
        "RINEX files or the options first give them. An error in the mobile's goes straight into "
        "its coordinates.",
    )
    return Section("Antennas and heights", [table])


def clocks(result: xr.Dataset) -> Section:
    pictures = [
        drawn(clock_plots.offset, result, "The table has this clock's mean and rate."),
        drawn(
            clock_plots.allan, result, "Each curve holds the noise of both clocks and of the link."
        ),
    ]
    links = columns(
        words("Link", result.get("link")),
        *(numbers(title, result.get(name), ".3f", 1e9) for name, title in LINK_TITLES.items()),
        title="Clock links",
    )
    return Section("Clocks", [_clock_table(result), Pair(pictures), links])


def _clock_table(result: xr.Dataset) -> Table | None:
    if "clock_offset" not in result:
        return None
    reference = result.attrs.get("reference")
    names = [name for name in station_names(nearest_first(result)) if name != reference]
    offset, sigma = (result[name].sel(station=names) for name in ("clock_offset", "clock_sigma"))
    time = result["time"].values
    rates = [clock_plots.trend(time, offset.sel(station=name).values)[0] for name in names]
    done = calibrated(result)
    delays = "The offsets include hardware delays that are not calibrated here, and any jumps"
    if done:
        reference_ns = 1e9 * result["receiver_delay"].sel(station=reference).item()
        delays = (
            "A calibrated offset has its receiver delay taken off, and the reference's "
            f"{reference_ns:.3f} ns added; σ leaves out their "
            "errors. Any other includes hardware delays. All hold any jumps"
        )
    return columns(
        words("Station", names),
        words("Defined by", result["clock_signals"].sel(station=names)),
        words("Calibrated", [f"by {done[n]}" if n in done else "no" for n in names]),
        numbers(
            "Delay|ns", result["receiver_delay"].sel(station=names) if done else None, ".3f", 1e9
        ),
        numbers("Epochs", offset.count("time"), ".0f"),
        numbers("Mean offset|ns", offset.mean("time"), "+.3f", 1e9),
        numbers("Mean σ|ns", sigma.mean("time"), ".3f", 1e9),
        numbers("Rate|s/s", np.array(rates), "+.3e"),
        note=f"Each clock minus that of {reference}. {delays} that a receiver makes in its clock.",
    )
