"""Velocity, steps and repeatability of a series."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, SolutionError, UsageError
from strf_plugin.models.timescales import YEAR
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.series.events import Events
from strf_plugin.series.motion_model import SEASONS_FROM_YR
from strf_plugin.series.trend import Trend, fit_components
from strf_plugin.variables import FORMAT_VERSION, times, variable
from strf_plugin.wording import listing

TREND_FROM = np.timedelta64(30, "D")
"""In less time plates move by less than a day's scatter, and a trend would only absorb noise."""

DETECTED = "detected"
"""The cause of a step that nobody announced."""


def mobiles_of(series: xr.Dataset) -> list[xr.Dataset]:
    """Each mobile's own windows, in order."""
    if kind_of(series) is not ResultKind.SERIES or "time" not in series.dims:
        raise UsageError(
            "This needs a series of windows, as `open_archive` or `open_series` gives."
        )
    series = series.drop_dims("sample", errors="ignore")  # The clocks stay on the disk.
    series = series if "mobile" in series.dims else series.expand_dims("mobile")
    parts = (series.isel(mobile=i).sortby("time") for i in range(series.sizes["mobile"]))
    return [part.isel(time=np.isin(part["status"], ["solved", "failed"])) for part in parts]


def solved(one: xr.Dataset) -> xr.Dataset:
    return one.isel(time=(one["correction"] + one["sigma"]).notnull().all("component").values)


def own_sigma(one: xr.Dataset) -> xr.DataArray:
    """Of solved windows: without the error that they share, if that is known of them all."""
    is_known = "own_sigma" in one and bool(one["own_sigma"].notnull().all())
    return one["own_sigma" if is_known else "sigma"]


def changes(one: xr.Dataset, name: str) -> list[tuple[np.datetime64, str, str]]:
    """The first window after each change of a text variable, with the old and the new value."""
    one = solved(one)
    texts, time = one[name].values.astype(str), one["time"].values
    rows = np.flatnonzero(texts[1:] != texts[:-1]) + 1
    return [(time[row], str(texts[row - 1]), str(texts[row])) for row in rows]


def velocity(series: xr.Dataset, events: Events, notes: Notes) -> xr.Dataset:
    def of(one: xr.Dataset) -> xr.Dataset:
        if (motion := fit_motion(one, notes, events)) is None:
            raise SolutionError(
                f"{one['mobile'].item()}: {solved(one).sizes['time']} solved windows are too few "
                "for a velocity; it takes five, and one more for each step.",
                code="series-too-short",
                station=str(one["mobile"].item()),
            )
        return motion

    return _for_each(series, of).assign_attrs(
        kind=ResultKind.VELOCITY.value, format_version=FORMAT_VERSION, **notes.attributes()
    )


def repeatability(series: xr.Dataset, events: Events) -> xr.DataArray:
    def of(one: xr.Dataset) -> xr.Dataset:
        motion = fit_motion(one, Notes(), events) if has_trend(one) else None
        return scatter(one, motion).to_dataset()

    return _for_each(series, of)["repeatability"]


def has_trend(one: xr.Dataset) -> bool:
    time = solved(one)["time"].values
    return len(time) > 1 and bool(time[-1] - time[0] >= TREND_FROM)


def scatter(one: xr.Dataset, motion: xr.Dataset | None) -> xr.DataArray:
    """Weighted RMS about the fitted motion without its outliers, or else about the mean."""
    one = solved(one)
    weight, parameters = own_sigma(one) ** -2, 1
    if motion is None:
        residual = one["correction"] - one["correction"].weighted(weight).mean("time")
    else:
        residual = (one["correction"] - motion["model"]).where(~motion["outlier"])
        parameters = int(motion["parameters"])
    count = residual.count("time")
    square = (residual**2).weighted(weight).mean("time") * count
    rms = (square / (count - parameters).where(count > parameters)) ** 0.5
    rms.attrs = {"units": "m", "long_name": "weighted RMS scatter of one window"}
    return rms.rename("repeatability")


def fit_motion(one: xr.Dataset, notes: Notes, events: Events | None = None) -> xr.Dataset | None:
    """Of one mobile. None if it has too few windows."""
    one, name, events = solved(one), one["mobile"].item(), events or Events()
    time = one["time"].values
    if len(time) < 2:
        return None
    causes = _step_causes(one, events, notes)
    decays = events.decay_terms(one["epoch"].values, name, notes)
    years = (one["epoch"].values - np.datetime64("2000")) / YEAR
    values, sigmas = (
        array.transpose("time", "component").values for array in (one["correction"], own_sigma(one))
    )
    terms = np.column_stack([*decays.values()]) if decays else None
    fit = fit_components(years, values, sigmas, causes, terms, search=events.find_steps)
    if fit is None:
        return None
    trends, rows = fit
    if found := [str(time[row].astype("M8[D]")) for row in rows if row not in causes]:
        notes.warn(
            f"{name}: unannounced steps were found and fitted, on {listing(found)}. Look for their "
            "cause in the station's log.",
            code="step-detected",
            station=name,
        )
    if (span_yr := np.ptp(years)) < SEASONS_FROM_YR:
        notes.warn(
            f"{name}: the series spans {span_yr:.2f} years, so seasonal motion is in its velocity.",
            code="series-too-short",
            station=name,
        )
    if frames := changes(one, "frame"):
        names = ", ".join(dict.fromkeys(frame for _, *pair in frames for frame in pair))
        notes.warn(
            f"{name}: the frame changes ({names}); give one catalogue, or steps there.",
            code="series-mixed",
            station=name,
        )
    causes = {row: causes.get(row, DETECTED) for row in rows}
    return _dataset(one, trends, causes, {onset: events.decay_days[onset] for onset in decays})


def _step_causes(one: xr.Dataset, events: Events, notes: Notes) -> dict[int, str]:
    """By the row of the first window after each step."""
    time, name, causes = one["time"].values, one["mobile"].item(), {}
    quakes = [(onset, "earthquake") for onset in events.decay_days]
    for when, cause in (*events.listed(name, notes), *quakes):
        if 0 < (row := int(np.searchsorted(time, when))) < len(time):
            causes[row] = cause
    for step in events.steps:
        row = int(np.searchsorted(time, step))
        if 0 < row < len(time):
            causes[row] = "given"
        else:
            notes.warn(
                f"{name}: the step at {step.astype('M8[s]')} is outside the series, and is left "
                "out.",
                code="step-outside-series",
                station=name,
            )
    for when, old, new in changes(one, "antenna"):
        if events.antenna_steps:
            causes[int(np.searchsorted(time, when))] = f"antenna {old} to {new}"
        else:
            notes.warn(
                f"{name}: the antenna changes by {when.astype('M8[D]')}, without a step.",
                code="step-not-fitted",
                station=name,
            )
    return causes


def _dataset(
    one: xr.Dataset,
    trends: list[Trend],
    causes: dict[int, str],
    decay_days: dict[np.datetime64, float],
) -> xr.Dataset:
    def across(field: str) -> Floats:
        return np.stack([getattr(trend, field) for trend in trends], axis=-1)

    estimate, sigma, jumps = across("estimate"), across("sigma"), slice(2, 2 + len(causes))
    grid, step_grid = ("time", "component"), ("step_time", "component")
    motion = xr.Dataset(
        {
            "apriori": one["apriori"].variable,
            "velocity": variable("component", estimate[1], "m/yr", "rate of the correction"),
            "velocity_sigma": variable(
                "component", sigma[1], "m/yr", "standard deviation of the rate"
            ),
            "flicker_share": variable(
                "component", across("flicker_share"), "1", "flicker's share of the short-term noise"
            ),
            "step": variable(step_grid, estimate[jumps], "m", "jump of the correction"),
            "step_sigma": variable(step_grid, sigma[jumps], "m", "standard deviation of the jump"),
            "step_cause": variable(
                "step_time", np.array([*causes.values()], object if causes else str), "1", "cause"
            ),
            "model": variable(grid, across("model"), "m", "fitted trend, steps and seasons"),
            "outlier": variable(grid, across("is_outlier"), "1", "whether left out of the fit"),
            "parameters": variable((), len(estimate), "1", "parameters fitted to a component"),
        },
        coords={
            **{name: one[name].variable for name in ("time", "component", "mobile", "xyz")},
            "step_time": times("step_time", one["time"].values[list(causes)], "first window after"),
        },
    )
    if not decay_days:
        return motion
    terms, decay_grid = slice(jumps.stop, jumps.stop + len(decay_days)), ("decay_time", "component")
    return motion.assign(
        decay=variable(decay_grid, estimate[terms], "m", "factor of log(1 + t / decay_days)"),
        decay_sigma=variable(decay_grid, sigma[terms], "m", "standard deviation of that factor"),
        decay_days=variable("decay_time", [*decay_days.values()], "d", "time constant"),
    ).assign_coords(decay_time=times("decay_time", [*decay_days], "earthquake"))


def _for_each(series: xr.Dataset, work: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
    results = [work(one) for one in mobiles_of(series)]
    if "mobile" not in series.dims:
        return results[0]
    blanks = {"outlier": False, "step_cause": ""}
    return xr.concat(results, "mobile", data_vars="all", join="outer", fill_value=blanks)
