"""An archive's time series of solutions as an HTML page."""

from collections.abc import Sized

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.inputs.provenance import software
from strf_plugin.models.spherical import geodetic
from strf_plugin.reporting.figures import picture
from strf_plugin.reporting.page import (
    Block,
    Bullets,
    Facts,
    Headline,
    Section,
    Table,
    decimal,
    render_page,
)
from strf_plugin.reporting.report.blocks import grid_tables
from strf_plugin.reporting.series import plots
from strf_plugin.results.enu import is_enu
from strf_plugin.series import velocity as motions

MOST_ROWS = 200
"""Of a table of events or faults. The CSV file has them all."""

MOST_PICTURED = 12
"""Mobiles. Each one's pictures take seconds to draw and half a megabyte."""


def render(series: xr.Dataset) -> str:
    notes, sections, overview = Notes.of(series.attrs), [], []
    mobiles = [one for one in motions.mobiles_of(series) if one.sizes["time"]]
    for one in mobiles:
        name, motion = one["mobile"].item(), plots.motion_of(one, notes)
        if failed := int((one["status"] == "failed").sum()):
            notes.warn(
                f"{name}: {failed} of {one.sizes['time']} windows failed.",
                code="windows-failed",
                station=name,
            )
        if len(set(motions.solved(one)["recipe"].values)) > 1:
            notes.warn(
                f"{name}: the windows were solved with different options or versions.",
                code="series-mixed",
                station=name,
            )
        overview.append([name, str(motions.solved(one).sizes["time"]), *_figures(one, motion)])
        if len(mobiles) <= MOST_PICTURED:
            sections += _sections(one, motion, f"{name}: " * (len(mobiles) > 1))
    if len(mobiles) > 1:
        kinds = (("Velocity", "mm/yr"), ("Scatter", "mm"))
        headings = [f"{kind} {way}|{unit}" for kind, unit in kinds for way in _ways(series)]
        note = "Select fewer mobiles for pictures." * (len(mobiles) > MOST_PICTURED)
        table = Table(["Mobile", "Solved", *headings], overview, "<" + ">" * 7, note=note)
        sections.insert(0, Section("Overview", [table]))
    time = series["time"].values
    return render_page(
        overview[0][0] if len(mobiles) == 1 else f"{len(mobiles)} stations",
        sections,
        kind="Coordinate series",
        subtitle=f"{_date(time.min())} to {_date(time.max())}, GPS time" if len(time) else "",
        warnings=notes.warnings,
        footer=software(),
    )


def _ways(series: xr.Dataset) -> tuple[str, ...]:
    return ("east", "north", "up") if is_enu(series) else ("up", "north", "east")


def _figures(one: xr.Dataset, motion: xr.Dataset | None) -> list[str]:
    """The velocities and then the scatters, by component."""
    rates = ["–"] * 3
    if motion is not None:
        pairs = zip(motion["velocity"].values, motion["velocity_sigma"].values, strict=True)
        rates = [plots.with_sigma(*pair) for pair in pairs]
    return rates + [decimal(value, ".1f", 1e3) for value in motions.scatter(one, motion).values]


def _sections(one: xr.Dataset, motion: xr.Dataset | None, prefix: str) -> list[Section]:
    faults = Section(f"{prefix}Faults", _faults(one))
    if not motions.solved(one).sizes["time"]:
        return [faults]
    positions: list[Block | None] = [_headline(one, motion), _facts(one)]
    positions.append(
        picture(
            lambda figure: plots.draw_components(figure, one, motion),
            "Position minus the fixed a priori",
            "Each window is in its frame at its own date." + _shared_error(one),
            height_in=5.6,
            wide=True,
        )
    )
    if motion is not None:
        positions.append(
            picture(
                lambda figure: plots.draw_components(figure, one, motion, residuals=True),
                "The same, minus the fit",
                "The velocity's error allows for white and flicker noise in these residuals.",
                height_in=5.0,
                wide=True,
            )
        )
    sections = [
        Section(f"{prefix}Position", positions),
        Section(f"{prefix}Last solved window", grid_tables(motions.solved(one).isel(time=-1))),
        Section(f"{prefix}Changes", [_events(one, motion)]),
    ]
    if one["residual_rms"].isnull().all():
        return [*sections, faults]  # The series of others have positions alone.
    calibrated = int((one["clock_calibrated"] == 1).sum()) if "clock_calibrated" in one else 0
    delays = "Uncalibrated hardware delays are included."
    if calibrated:
        delays = f"Calibrated in {calibrated} of {one.sizes['time']} windows; any other includes "
        delays += "hardware delays."
    clock = picture(
        lambda figure: plots.draw_clock(figure, one),
        "Mean clock offset of each window",
        delays,
        height_in=2.4,
        wide=True,
    )
    quality = picture(lambda f: plots.draw_quality(f, one), "Each window", height_in=3.8, wide=True)
    return [
        *sections,
        Section(f"{prefix}Clock", [clock]),
        Section(f"{prefix}Quality", [quality]),
        faults,
    ]


def _shared_error(one: xr.Dataset) -> str:
    good = motions.solved(one)
    if motions.own_sigma(good).name != "own_sigma":
        return ""
    sizes = zip(good["shared_sigma"].median("time").values, _ways(one), strict=True)
    listed = ", ".join(f"{decimal(size_m, '.1f', 1e3)} mm {way}" for size_m, way in sizes)
    return f" Error bars leave out the error that the windows share: {listed}."


def _headline(one: xr.Dataset, motion: xr.Dataset | None) -> Headline:
    texts = _figures(one, motion)
    rows = zip(
        [plots.TITLES[name] for name in one["component"].values], texts[:3], texts[3:], strict=True
    )
    if motion is None:
        return Headline([(name, f"{rms} mm", "scatter about the mean") for name, _, rms in rows])
    return Headline([(name, f"{rate} mm/yr", f"scatter {rms} mm") for name, rate, rms in rows])


def _facts(one: xr.Dataset) -> Facts:
    good = motions.solved(one)
    fiducials = sorted(set(" ".join(good["fiducials"].values).split()))
    apriori = " ".join(decimal(value, ".4f") for value in one["apriori"].values)
    last = good.isel(time=-1)
    latitude, longitude, height = map(float, geodetic(last["position"].values))
    place = [decimal(latitude, ".9f"), decimal(longitude, ".9f"), decimal(height, ".4f")]
    facts = [
        ("Windows solved", f"{good.sizes['time']} of {one.sizes['time']}"),
        ("Frame", ", ".join(dict.fromkeys(good["frame"].values))),
        ("Last latitude, longitude, height", "{}°, {}°, {} m".format(*place)),
        ("A priori (ECEF, m)", f"{apriori} ({one['apriori_source'].item()})"),
        ("Fiducials", " ".join(fiducials)),
    ]
    return Facts([(title, text) for title, text in facts if text])


def _events(one: xr.Dataset, motion: xr.Dataset | None) -> Table | None:
    rows = []
    for name in ("antenna", "receiver", "frame"):
        for when, old, new in motions.changes(one, name):
            jumps = ["–"] * 3
            if motion is not None and when in motion["step_time"].values:
                step = motion.sel(step_time=when)
                jumps = list(map(plots.with_sigma, step["step"].values, step["step_sigma"].values))
            rows.append([_date(when), name, old, new, *jumps])
    if motion is not None:
        for when in motion["step_time"].values[motion["step_cause"].values == motions.DETECTED]:
            step = motion.sel(step_time=when)
            jumps = list(map(plots.with_sigma, step["step"].values, step["step_sigma"].values))
            rows.append([_date(when), "detected step", "", "", *jumps])
    headings = ["First window", "What", "From", "To", *(f"Step {way}|mm" for way in _ways(one))]
    note = "An antenna is its type, and its height, east and north offsets in metres." + _more(rows)
    return Table(headings, sorted(rows)[:MOST_ROWS], "<<<<>>>", note=note) if rows else None


def _faults(one: xr.Dataset) -> list[Block | None]:
    rows = zip(*(one[name].values for name in ("time", "status", "message")), strict=True)
    lines = [f"{_date(time)}, {status}: {message}" for time, status, message in rows if message]
    return [Bullets(lines[:MOST_ROWS]), _more(lines)] if lines else []


def _more(rows: Sized) -> str:
    return f" The first {MOST_ROWS} of {len(rows)} are shown." * (len(rows) > MOST_ROWS)


def _date(time: np.datetime64) -> str:
    return str(time.astype("M8[m]")).replace("T", " ")
