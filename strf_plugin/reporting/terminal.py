"""The summary of a result for a reader at a terminal."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from strf_plugin.reporting import campaign, grids, origins, track
from strf_plugin.reporting.summary import shared_summary, summarise
from strf_plugin.reporting.text import COMPONENT_TITLES, bullets, number, section, table
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.results.parts import each_mobile
from strf_plugin.timing.calibration_labels import calibrated

Summary = Mapping[str, Any]


def render(result: xr.Dataset) -> str:
    """Everything but the warnings, which go first and to standard error."""
    if kind_of(result) is ResultKind.CAMPAIGN:
        summary, lines = shared_summary(result), _mobiles(result)
    else:
        summary = summarise(result)
        lines = (_trajectory if kind_of(result) is ResultKind.TRAJECTORY else _coordinates)(
            result, summary
        )
    stations = summary.get("stations", {})
    if any("antenna" in station for station in stations.values()):
        lines += _stations(stations) + _antennas(stations)
    elif stations:
        rows = [
            (name, number(s.get("distance"), ".1f", 1e-3) + " km") for name, s in stations.items()
        ]
        lines += section("Stations", table(rows, "<>"))
    lines += _clocks(summary, calibrated(result)) + _links(summary) + _fit(summary, result.attrs)
    lines += origins.render(summary.get("inputs", []))
    if summary["remarks"]:
        lines += section("Remarks", bullets(summary["remarks"]))
    return "\n".join(lines).rstrip()


def _coordinates(result: xr.Dataset, summary: Summary) -> list[str]:
    lines = _position(summary)
    for listing in grids.listings(result):
        values = [(name, value, sigma and f"± {sigma}") for name, value, sigma in listing.rows]
        lines += section(listing.title, table(values, "<>>") + bullets(listing.notes))
    return lines + _correction(summary, result.attrs.get("apriori_source"))


def _mobiles(result: xr.Dataset) -> list[str]:
    first, *others = campaign.position_tables(each_mobile(result), number)
    between = campaign.vector_table(result, number), campaign.occupation_table(result, number)
    lines = []
    for one in filter(None, [first, *others, *between]):
        titles, _, units = zip(*(heading.partition("|") for heading in one.headings), strict=True)
        rows = [titles, *[units] * any(units), *one.rows]
        lines += section(one.title, table(rows, one.align) + bullets([one.note]))
    return lines


def _trajectory(result: xr.Dataset, summary: Summary) -> list[str]:
    notes = ["For each epoch's position, write .pos, .csv, .geojson or .nc with -o."]
    return section(
        f"Trajectory of {summary['mobile']} in {grids.frame_words(summary['frame'])}",
        table(track.facts(summary["trajectory"]), "<<")
        + bullets(notes + grids.track_notes(result)),
    )


def _position(summary: Summary) -> list[str]:
    geodetic = [
        ("latitude", f"{summary['latitude']:.9f}°"),
        ("longitude", f"{summary['longitude']:.9f}°"),
        ("ellipsoidal height", f"{summary['height']:.4f} m"),
    ]
    rows = [
        (axis, f"{value:.4f} m", *other)
        for axis, value, other in zip("XYZ", summary["position"], geodetic, strict=True)
    ]
    title = f"Position of {summary.get('mobile', 'the mobile')}"
    if "frame" in summary:
        title += f" in {grids.frame_words(summary['frame'])} at {summary['epoch']}"
    return section(title, table(rows, "<><>"))


def _correction(summary: Summary, source: str | None) -> list[str]:
    rows = [
        (title, f"{summary['correction'][name]:+.4f} m", f"± {summary['sigma'][name]:.4f} m")
        for name, title in COMPONENT_TITLES.items()
    ]
    return section(
        "Correction to the a priori" + (f" ({source})" if source else ""), table(rows, "<>>")
    )


def _stations(stations: Summary) -> list[str]:
    rows = [("", "role", "distance", "common view used", "residual RMS", "misfit")]
    for name, station in sorted(stations.items(), key=lambda item: item[1]["distance"]):
        misfit = list(station["misfit"].values())
        rows.append(
            (
                name,
                station["role"],
                f"{station['distance'] / 1e3:.1f} km",
                f"{station['used_fraction']:.1%}",
                f"{station['station_residual_rms'] * 1e3:.1f} mm",
                "-" if None in misfit else f"{1e3 * sum(v * v for v in misfit) ** 0.5:.0f} mm",
            )
        )
    return section("Stations", table(rows, "<<>>>>"))


def _antennas(stations: Summary) -> list[str]:
    rows = [("", "antenna", "height", "calibration")] + [
        (
            n,
            s["antenna"] or "unknown",
            f"{s['antenna_height']:.4f} m",
            s["antenna_calibration"] or "NOT FOUND",
        )
        for n, s in stations.items()
    ]
    return section("Antennas", table(rows, "<<><"))


def _clocks(summary: Summary, done: Mapping[str, str]) -> list[str]:
    rows = [
        (
            name,
            f"{number(s['mean_clock_offset'], '+.3f', 1e9)} ns",
            f"± {number(s.get('mean_clock_sigma'), '.3f', 1e9)} ns",
            f"calibrated by {done[name]}" if name in done else "uncalibrated",
        )
        for name, s in summary.get("stations", {}).items()
        if "mean_clock_offset" in s and name != summary.get("reference")
    ]
    title = f"Mean clock minus {summary.get('reference')}'s"
    title += "" if done else ", hardware delays included"
    return section(title, table(rows, "<>><")) if rows else []


def _links(summary: Summary) -> list[str]:
    titles = {
        "delay": "hardware delay",
        "delay_sigma": "its sigma",
        "residual_rms": "residual RMS",
        "misclosure": "misclosure RMS",
    }
    links = summary.get("links", {})
    shown = [key for key in titles if any(link.get(key) is not None for link in links.values())]
    rows = [("", *(titles[key] for key in shown))] + [
        (name, *(number(link[key], ".3f", 1e9) for key in shown)) for name, link in links.items()
    ]
    return section("Clock links, in ns", table(rows, "<" + ">" * len(shown))) if shown else []


def _fit(summary: Summary, attributes: Mapping[Any, Any]) -> list[str]:
    rows = []
    if "start" in summary:
        rows.append(("window", f"{summary['start']} to {summary['end']} GPS time"))
    if "interval_s" in attributes:
        orbits = summary["options"]["orbits"]
        rows.append(
            ("data", f"{summary['systems']} every {attributes['interval_s']:g} s, {orbits} orbits")
        )
    if "used_time_fraction" in summary:
        share = f"{summary['used_time_fraction']:.1%}"
        rows.append(("data used", f"{share} of the time that {summary['mobile']} observed"))
    if "ambiguities_fixed" in attributes:
        counts = f"{attributes['ambiguities_fixed']} of {attributes['ambiguities_fixable']}"
        rows.append(
            (
                "ambiguities fixed",
                f"{summary['fixed_fraction']:.0%} ({counts}; GLONASS stays float)",
            )
        )
    if "residual_rms" in summary:
        rows.append(("residual RMS", f"{number(summary['residual_rms'], '.1f', 1e3)} mm"))
    if "sigma0" in summary:
        rows.append(("sigma0", f"{number(summary['sigma0'], '.1f', 1e3)} mm"))
        factor, freedom = number(summary["variance_factor"], ".3g"), summary["degrees_of_freedom"]
        rows.append(("variance factor", f"{factor} with {freedom} degrees of freedom"))
    return section("Adjustment", table(rows, "<<")) if rows else []
