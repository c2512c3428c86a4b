"""The data that were used, how they fit, and the record of options and inputs."""

import json
from datetime import datetime

import numpy as np
import xarray as xr

from strf_plugin.arrays import rms
from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.reporting import origins
from strf_plugin.reporting.page import Bullets, Cell, Facts, Flagged, Pair, Section, Table, decimal
from strf_plugin.reporting.plots import residuals, series
from strf_plugin.reporting.plots.parts import SYSTEMS, system_styles
from strf_plugin.reporting.report.blocks import columns, drawn, moment, numbers, options, words
from strf_plugin.reporting.report.stations import name_column, nearest_first
from strf_plugin.reporting.text import COMPONENT_TITLES
from strf_plugin.results.kinds import ResultKind, kind_of

ORBITS = {
    "relaxed": "relaxed: their errors are estimated under a prior",
    "fixed": "fixed: taken as given",
    "free": "free: solved afresh at each epoch",
}
OPTION_UNITS = {"orbit_sigma": " m", "interval": " s", "mask": "°"}


def in_brief(result: xr.Dataset) -> str:
    roles = result["role"].values if "role" in result else None
    count = result.sizes.get("station", 0) if roles is None else (roles == "fiducial").sum()
    what = "carrier phase" if "elevation" in result else "differential delays"
    text = f"From {what} and {count} fiducial{'' if count == 1 else 's'}"
    if "start" in result.attrs:
        start, end = (moment(result.attrs[name]) for name in ("start", "end"))
        text += f", {start}{f' to {end}' if end != start else ''} GPS time"
    return text


def data(result: xr.Dataset) -> Section:
    if "residual" not in result:
        return Section("", [])
    own = nearest_first(result)
    residual = result["residual"].sel(station=own["station"]).transpose(..., "station")
    residual_m = residual.values.reshape(-1, residual.sizes["station"])
    rms_m = own["station_residual_rms"] if "station_residual_rms" in own else rms(residual_m)
    loading = own.get("ocean_loading")
    by_station = columns(
        name_column(own),
        numbers("Phases" if "elevation" in result else "Delays", _counts(residual_m), ".0f"),
        numbers("Common view used|%", own.get("used_fraction"), ".1f", 100),
        numbers("Unflagged slips", own.get("cycle_slips"), ".0f"),
        numbers("Residual RMS|mm", rms_m, ".1f", 1e3),
        words("Ocean loading", None if loading is None else np.where(loading, "applied", "none")),
        note="Phases are counted at the adjusted epochs. The share is of those above the mask that "
        "another station has too."
        if "used_fraction" in own
        else "",
    )
    satellites = drawn(series.satellites, result, "", height_in=2.3)
    return Section(
        "Data used", [Pair([_session(result), satellites]), by_station, _systems(result)]
    )


def adjustment(result: xr.Dataset) -> Section:
    by_time = drawn(
        residuals.by_time, result, "Rejected observations are not shown.", wide=True, height_in=2.5
    )
    pictures = [
        drawn(
            residuals.by_sky,
            result,
            "Patches of one colour point to multipath or an antenna pattern.",
        ),
        drawn(residuals.by_elevation, result, f"In bins of {residuals.BIN_DEG}°."),
    ]
    title = "Ambiguities and residuals" if "fixed_fraction" in result else "Residuals"
    return Section(title, [Pair([_fit(result), _float_table(result)]), by_time, Pair(pictures)])


def troposphere_and_orbits(result: xr.Dataset) -> Section:
    size = {"wide": True, "height_in": 2.6}
    zenith = drawn(series.zenith_delay, result, "Hydrostatic and wet delay together.", **size)
    caption = "Estimated minus given position of each satellite, while this network sees it."
    orbits = drawn(series.orbits, result, caption, **size)
    return Section("Troposphere and orbits" if orbits else "Troposphere", [zenith, orbits])


def record(result: xr.Dataset) -> Section:
    given = options(result) or {n: result.attrs[n] for n in ("weighting",) if n in result.attrs}
    pairs = [(name, _option(name, value)) for name, value in given.items()]
    half = -(-len(pairs) // 2)
    inputs = json.loads(result.attrs.get("inputs", "[]"))
    table = columns(
        words("File", [item["name"] for item in inputs], "#"),
        words("Kind", [item["kind"] for item in inputs]),
        words("SHA-256", [item["sha256"] for item in inputs], "#"),
    )
    return Section(
        "Options and inputs",
        [Pair([Facts(part) for part in (pairs[:half], pairs[half:]) if part]), table],
    )


def fetched(result: xr.Dataset) -> Section:
    inputs = json.loads(result.attrs.get("inputs", "[]"))
    chosen, credit = origins.choices(inputs), origins.providers(inputs)
    addresses = [(item["kind"], item["url"]) for item in inputs if "url" in item]
    return Section(
        "Fetched data",
        [
            Table(["Fiducial", "Why it was chosen", "Archive"], chosen, "<<<") if chosen else None,
            Table(["Kind", "Address"], addresses, "<#") if addresses else None,
            "Data by courtesy of:" if credit else None,
            Bullets(credit) if credit else None,
        ],
    )


def remarks(result: xr.Dataset) -> Section:
    said = Notes.of(result.attrs).remarks
    return Section("Remarks", [Bullets(said) if said else None])


def _counts(residual_m: np.ndarray) -> np.ndarray:
    """NaN for the mobile of a delay table, which has no residuals of its own."""
    count = np.isfinite(residual_m).sum(axis=0)
    return np.where(count > 0, count, np.nan)


def _session(result: xr.Dataset) -> Facts | None:
    if "start" not in result.attrs:
        return None
    attributes, chosen = result.attrs, options(result)
    start, end = (datetime.fromisoformat(attributes[name]) for name in ("start", "end"))
    minutes, seconds = divmod(int((end - start).total_seconds()), 60)
    epochs, interval_s = result.sizes["epoch"], attributes["interval_s"]
    systems = [name for letter, name in SYSTEMS.items() if letter in attributes["systems"]]
    pairs = [
        ("First epoch", f"{start} (day {start:%j})"),
        ("Last epoch", f"{end} (day {end:%j})"),
        ("Span", f"{minutes // 60} h {minutes % 60:02d} min {seconds:02d} s"),
        ("Epochs adjusted", f"{epochs}" + (f", every {interval_s:g} s" if epochs > 1 else "")),
        ("Systems", ", ".join(systems)),
    ]
    if "used_time_fraction" in result:
        share = f"{100 * float(result['used_time_fraction']):.1f} % of the mobile's"
        pairs.insert(3, ("Time used", share))
    if "elevation" in result and "mask" in chosen:
        pairs.append(("Elevation mask", f"{chosen['mask']:g}°"))
    if "orbits" in chosen:
        kinds = {item["kind"] for item in json.loads(attributes.get("inputs", "[]"))}
        files = ", ".join(sorted(kinds & {Kind.NAVIGATION.value, Kind.SP3.value}))
        pairs += [("Orbit files", files), ("Orbits", ORBITS[chosen["orbits"]])]
    return Facts(pairs)


def _systems(result: xr.Dataset) -> Table | None:
    if "sv" not in result["residual"].dims:
        return None
    residual_m = result["residual"].transpose("sv", ...).values.reshape(result.sizes["sv"], -1)
    used = np.isfinite(residual_m).any(axis=1)
    groups = {s["label"]: own & used for own, s in system_styles(result) if (own & used).any()}
    orbit_m = series.orbit_lengths_m(result) if "orbit_correction" in result else None
    return columns(
        words("System", list(groups)),
        words("Satellites", [" ".join(result["sv"].values[own]) for own in groups.values()], "#"),
        numbers(
            "Residual RMS|mm", [rms(residual_m[own].ravel()) for own in groups.values()], ".1f", 1e3
        ),
        numbers(
            "Orbit correction RMS|m",
            None if orbit_m is None else [rms(orbit_m[:, own].ravel()) for own in groups.values()],
            ".2f",
        ),
    )


def _fit(result: xr.Dataset) -> Facts | None:
    pairs: list[tuple[str, Cell]] = []
    if "fixed_fraction" in result:
        fixed, fixable = (int(result.attrs[f"ambiguities_{n}"]) for n in ("fixed", "fixable"))
        share = f"{fixed} of {fixable} ({100 * float(result['fixed_fraction']):.0f} %)"
        pairs.append(("Ambiguities fixed", share if fixed else Flagged("none: a float solution")))
        if "R" in result.attrs.get("systems", ""):
            pairs.append(("GLONASS", "ambiguities stay float"))
    for name, title, form, scale, unit in (
        ("residual_rms", "Residual RMS", ".1f", 1e3, " mm"),
        ("sigma0", "σ₀", ".1f", 1e3, " mm"),
        ("variance_factor", "Variance factor", ".3g", 1, ""),
        ("degrees_of_freedom", "Degrees of freedom", ".0f", 1, ""),
    ):
        if name in result:
            pairs.append((title, decimal(float(result[name]), form, scale) + unit))
    return Facts(pairs) if pairs else None


def _float_table(result: xr.Dataset) -> Table | None:
    if kind_of(result) is not ResultKind.POSITION or not result.get("fixed_fraction", 0) > 0:
        return None
    return columns(
        words("Component", list(COMPONENT_TITLES.values())),
        numbers("Fixed − float|mm", result["correction"] - result["float_correction"], "+.1f", 1e3),
        numbers("σ float|mm", result["float_sigma"], ".1f", 1e3),
        numbers("σ fixed|mm", result["sigma"], ".1f", 1e3),
    )


def _option(name: str, value: object) -> str:
    if value is None or value == []:
        return "default"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:g}{OPTION_UNITS.get(name, '')}"
    if isinstance(value, dict):
        return "; ".join(f"{station}: {own}".lstrip(": ") for station, own in value.items())
    return value if isinstance(value, str) else json.dumps(value)
