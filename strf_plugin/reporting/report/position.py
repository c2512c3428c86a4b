"""The mobile's coordinates, their uncertainty, and the correction to the a priori."""

import numpy as np
import xarray as xr

from strf_plugin.models.timescales import decimal_year
from strf_plugin.reporting.page import Facts, Flagged, Headline, Pair, Section, decimal
from strf_plugin.reporting.plots import ellipse, network
from strf_plugin.reporting.plots.parts import length_unit
from strf_plugin.reporting.report.blocks import (
    columns,
    drawn,
    grid_tables,
    moment,
    numbers,
    sexagesimal,
    words,
)
from strf_plugin.reporting.text import COMPONENT_TITLES
from strf_plugin.reporting.uncertainty import ELLIPSE_95, INTERVAL_95, ellipse_of, local

FRAMES = {
    "unknown": "that of the fiducials (not named)",
    "header": "that of the RINEX header positions",
}
MAP_HEIGHT_IN = 3.5


def coordinates(result: xr.Dataset) -> Section:
    latitude, longitude, height = (float(result[n]) for n in ("latitude", "longitude", "height"))
    east_m, north_m, up_m = np.sqrt(np.diag(local(result)[1]).clip(0))
    headline = [
        ("Latitude", sexagesimal(latitude, "NS"), _within(north_m)),
        ("Longitude", sexagesimal(longitude, "EW"), _within(east_m)),
        ("Ellipsoidal height", f"{decimal(height, '.4f')} m", _within(up_m)),
    ]
    cartesian = columns(
        words("Cartesian", ["X", "Y", "Z"]),
        words("Earth-centred", [f"{decimal(v, '.4f')} m" for v in result["position"].values], ">"),
        numbers("σ|mm", np.sqrt(np.diag(result["covariance"].values).clip(0)), ".1f", 1e3),
    )
    values = [f"{decimal(v, '.9f')}°" for v in (latitude, longitude)]
    geodetic = columns(
        words("Geodetic", ["Latitude", "Longitude", "Height"]),
        words("WGS 84 ellipsoid", [*values, headline[2][1]], ">"),
        numbers("σ|mm", [north_m, east_m, up_m], ".1f", 1e3),
    )
    on_map = "Distances and directions from the mobile are true."
    around = "Centred on the solution. The a priori is marked if it is near."
    pictures = [
        drawn(network.network, result, on_map, height_in=MAP_HEIGHT_IN),
        drawn(ellipse.ellipse, result, around, height_in=MAP_HEIGHT_IN),
    ]
    return Section(
        "Coordinates",
        [
            Headline(headline),
            Pair([datum(result), mark(result)]),
            Pair([cartesian, geodetic]),
            *grid_tables(result),
            Pair(pictures),
        ],
    )


def corrections(result: xr.Dataset) -> Section:
    titles = list(COMPONENT_TITLES.values())
    source = result.attrs.get("apriori_source")
    apriori = ", ".join(decimal(value, ".4f") for value in result["apriori"].values)
    correction = columns(
        words("Component", titles),
        numbers("Correction|m", result["correction"], "+.4f"),
        numbers("σ|m", result["sigma"], ".4f"),
        title="Solution minus a priori",
        note=f"The a priori{f' ({source})' if source else ''} is X, Y, Z = {apriori} m. It does "
        "not constrain the solution. r and φ are geocentric.",
    )
    correlation = columns(
        words("Component", titles),
        *(
            numbers(title.partition(" (")[0], values, "+.2f")
            for title, values in zip(titles, result["correlation"].values, strict=True)
        ),
        title="Correlations",
    )
    covariance = columns(
        words("Axis", ["X", "Y", "Z"]),
        *(
            numbers(f"{axis}|mm²", values, ".3f", 1e6)
            for axis, values in zip("XYZ", result["covariance"].values, strict=True)
        ),
        title="Covariance",
    )
    covariance_m2 = local(result)[1]
    major_m, minor_m, azimuth_deg = ellipse_of(covariance_m2)
    sizes_m = np.array([major_m, minor_m, np.sqrt(max(covariance_m2[2, 2], 0))])
    confidence = columns(
        words("Axis", [f"Semi-major, azimuth {azimuth_deg:.0f}°", "Semi-minor", "Height"]),
        numbers("σ|mm", sizes_m, ".1f", 1e3),
        numbers("95 %|mm", sizes_m * [ELLIPSE_95, ELLIPSE_95, INTERVAL_95], ".1f", 1e3),
        title="Error ellipse",
        note="σ is one standard deviation throughout. The 95 % figures are for normal errors.",
    )
    return Section(
        "Correction and uncertainty",
        [Pair([correction, confidence]), Pair([correlation, covariance])],
    )


def _within(sigma_m: float) -> str:
    scale, unit = length_unit(sigma_m)
    return f"± {INTERVAL_95 * sigma_m * scale:.{1 if unit == 'mm' else 2}f} {unit} at 95 %"


def datum(result: xr.Dataset) -> Facts:
    names = str(result.attrs.get("frame", "unknown")).split(" + ")
    frame = " + ".join(FRAMES.get(name, name) for name in names)
    pairs = [("Frame", Flagged(frame) if len(names) > 1 or "header" in names else frame)]
    if epoch := result.attrs.get("epoch"):
        year = float(decimal_year(np.datetime64(epoch, "ns")))
        pairs.append(("Epoch", f"{moment(epoch)} ({year:.4f})"))
    return Facts([*pairs, ("Height", "ellipsoidal, unless named")])


def mark(result: xr.Dataset) -> Facts | None:
    """What a surveyor checks against the field book."""
    if "antenna" not in result:
        return None
    own = result.sel(station=result.attrs["mobile"])
    antenna = own["antenna"].item() or "unknown"
    is_calibrated = bool(own["antenna_calibration"].item())
    return Facts(
        [
            ("Marker", f"{result.attrs['mobile']} {own['marker_number'].item()}"),
            ("Antenna", antenna if is_calibrated else Flagged(f"{antenna}, not calibrated")),
            (
                "Antenna height",
                f"{decimal(float(own['antenna_height']), '.4f')} m above the marker",
            ),
        ]
    )
