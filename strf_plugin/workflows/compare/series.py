"""A series or a combination minus catalogues and other series: offsets, rates and scatter."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import Notes, SolutionError, sole
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.frame.catalogue.matching import SAME_SITE_M
from strf_plugin.frame.catalogue.propagation import Candidate
from strf_plugin.inputs.reading import Input
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.models.timescales import YEAR
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.series import velocity as motions
from strf_plugin.series.motion_model import SEASONS_FROM_YR
from strf_plugin.series.trend import fit_components
from strf_plugin.variables import FORMAT_VERSION, SPHERICAL, axis_labels, labels, variable
from strf_plugin.wording import iso, listing, match_stations
from strf_plugin.workflows.compare.histories import Mark, as_catalogue, read_histories
from strf_plugin.workflows.compare.positions import NEGLIGIBLE_YR, Estimate, to_frame


@dataclass(frozen=True)
class _Track:
    """A station's positions at rising times."""

    time: Times
    position_m: Floats
    frame: str
    own_m: Floats
    """(n, 3), the sigmas that weight the times."""
    shared_m: Floats
    """(3,), the sigma of what all times share."""
    window_s: float = 0.0

    def rows(self, rows: np.ndarray) -> "_Track":
        return replace(
            self, time=self.time[rows], position_m=self.position_m[rows], own_m=self.own_m[rows]
        )


def _unknown() -> Floats:
    return np.full(3, np.nan)


@dataclass(frozen=True)
class _Difference:
    epoch: np.datetime64
    position_m: Floats
    other: Estimate
    """The other's frame, and what was done to it."""
    offset_m: Floats
    sigma_m: Floats
    rate_m_yr: Floats = field(default_factory=_unknown)
    rate_sigma_m_yr: Floats = field(default_factory=_unknown)
    scatter_m: Floats = field(default_factory=_unknown)
    windows: int = 0


def compare_series(result: xr.Dataset, given: Sequence[Input], notes: Notes) -> xr.Dataset:
    ours: dict[str, _Track] | dict[str, Mark]
    if kind_of(result) is ResultKind.SERIES:
        ours = _tracks(result, notes)
    else:
        own = as_catalogue(result, "the combination")
        places = zip(own["station"].values.tolist(), own["position"].values, strict=True)
        ours = {name: mark for name, at_m in places if (mark := Mark.find(name, at_m, own, []))}
    others = read_histories(given, notes)
    catalogues = [one for _, one in others if kind_of(one) is not ResultKind.SERIES]
    found = []
    for source, other in others:
        theirs: dict[str, _Track | Mark | None]
        if kind_of(other) is ResultKind.SERIES:
            tracks = _tracks(other, notes)
            theirs = {own: tracks[name] for name, own in match_stations(tracks, ours).items()}
        elif other.sizes["solution"] and other.attrs["format"] != "VEL":
            theirs = {n: Mark.find(n, _place_m(one), other, catalogues) for n, one in ours.items()}
        else:
            continue  # Velocities, breaks and post-seismic terms serve another file.
        lacking = []
        for name, one in ours.items():
            their = theirs.get(name)
            if their and (difference := _between(one, their, name, source, notes)):
                found.append((name, difference))
            else:
                lacking.append(name)
        if lacking:
            (notes.remark if len(lacking) < len(ours) else notes.warn)(
                f"{source} has nothing on {listing(lacking)} at the same times.",
                code="nothing-in-common",
                station=sole(lacking),
            )
    if not found:
        raise SolutionError("Nothing can be compared.", code="nothing-in-common")
    frame = ", ".join(dict.fromkeys(map(_frame, ours.values())))
    return _dataset(found).assign_attrs(
        kind=ResultKind.COMPARISON.value, format_version=FORMAT_VERSION, frame=frame
    )


def _place_m(one: _Track | Mark) -> Floats:
    return (
        one.solutions[-1].position if isinstance(one, Mark) else np.median(one.position_m, axis=0)
    )


def _frame(one: _Track | Mark) -> str:
    return one.catalogue.attrs["frame"] if isinstance(one, Mark) else one.frame


def _tracks(series: xr.Dataset, notes: Notes) -> dict[str, _Track]:
    tracks = {}
    for one in map(motions.solved, motions.mobiles_of(series)):
        if not one.sizes["time"]:
            continue
        name, frames = str(one["mobile"].item()), list(dict.fromkeys(one["frame"].values))
        if len(frames) > 1:
            notes.warn(
                f"{name}: the frame changes ({listing(frames)}), and all is taken as {frames[-1]}.",
                code="series-mixed",
                station=name,
            )
        own_m, whole_m, position_m = (
            array.transpose("time", ...).values
            for array in (motions.own_sigma(one), one["sigma"], one["position"])
        )
        shared_m = np.sqrt(np.median(whole_m**2 - own_m**2, axis=0).clip(0))
        frame, window_s = str(frames[-1]) or UNKNOWN_FRAME, series.attrs.get("window_s", 86400)
        tracks[name] = _Track(one["epoch"].values, position_m, frame, own_m, shared_m, window_s)
    return tracks


def _between(
    ours: _Track | Mark, theirs: _Track | Mark, name: str, source: str, notes: Notes
) -> _Difference | None:
    if (apart_m := np.linalg.norm(_place_m(ours) - _place_m(theirs))) > SAME_SITE_M:
        notes.warn(
            f"{name} in {source} lies {apart_m:.0f} m away. Is it another station?",
            code="other-solution-far",
            station=name,
        )
    if isinstance(ours, Mark) and isinstance(theirs, Mark):
        return _of_marks(ours, theirs, name, source, notes)
    if isinstance(ours, Mark):
        assert isinstance(theirs, _Track)
        if not (theirs := theirs.rows(ours.covers(theirs.time))).time.size:
            return None
        return _of_tracks(_modelled(ours, theirs.time), theirs, name, source, notes)
    if isinstance(theirs, _Track):
        ours, theirs = _at_same_times(ours, theirs)
        return _of_tracks(ours, theirs, name, source, notes) if ours.time.size else None
    last = theirs.at(ours.time[-1])
    _report_doubt(last, name, notes)
    epoch = last.solution.epoch
    if not last.moves and not np.isnat(epoch):
        # Coordinates without a velocity hold at their own date alone.
        ours = ours.rows(np.abs((ours.time - epoch) / YEAR) <= NEGLIGIBLE_YR)
        if not ours.time.size:
            return None
    elif outside := int((~theirs.covers(ours.time)).sum()):
        notes.remark(
            f"{name}: {outside} windows lie outside the data of {source}, which is extrapolated.",
            code="comparison-matched",
            station=name,
        )
    found = _of_tracks(ours, _modelled(theirs, ours.time), name, source, notes)
    if last.moves:
        rate_sigma = np.hypot(found.rate_sigma_m_yr, _sigma(last, last.solution.covariance[3:, 3:]))
        return replace(found, rate_sigma_m_yr=rate_sigma)
    other = found.other.noting("it has no velocity")
    return replace(found, other=other, rate_m_yr=_unknown(), rate_sigma_m_yr=_unknown())


def _report_doubt(found: Candidate, name: str, notes: Notes) -> None:
    if found.post_seismic_doubt:
        notes.warn(
            f"{name} in {found.source}: {found.post_seismic_doubt}",
            code="not-aligned",
            station=name,
        )


def _sigma(found: Candidate, covariance: Floats) -> Floats:
    axes = spherical_axes(found.position_m)
    return np.sqrt(np.diag(axes @ covariance @ axes.T).clip(0))


def _modelled(mark: Mark, time: Times) -> _Track:
    middle = mark.at(time[len(time) // 2])
    shared_m = _sigma(middle, middle.covariance_m2)
    return _Track(time, mark.positions_m(time), middle.frame, np.zeros((len(time), 3)), shared_m)


def _at_same_times(ours: _Track, theirs: _Track) -> tuple[_Track, _Track]:
    """Each of our windows with the nearest of theirs, if its middle lies in the longer one."""
    halfway = theirs.time[:-1] + np.diff(theirs.time) // 2
    nearest = np.searchsorted(halfway, ours.time)
    apart_s = np.abs(theirs.time[nearest] - ours.time) / np.timedelta64(1, "s")
    is_near = apart_s <= max(ours.window_s, theirs.window_s) / 2
    return ours.rows(is_near), theirs.rows(nearest[is_near])


def _in_frame(
    theirs: _Track, frame: str, name: str, source: str, notes: Notes
) -> tuple[Floats, Estimate]:
    """A change of frame is linear in time, so it is found at the two ends."""
    shifts_m, blank = [], np.zeros((3, 3))
    for row in (0, -1):
        position_m, time = theirs.position_m[row], theirs.time[row]
        other = Estimate(source, position_m, blank, theirs.frame, time)
        other = to_frame(other, Estimate(name, position_m, blank, frame, time), notes)
        shifts_m.append(other.position_m - position_m)
    share = (theirs.time - theirs.time[0]) / max(np.ptp(theirs.time), np.timedelta64(1, "s"))
    return theirs.position_m + shifts_m[0] + np.outer(share, shifts_m[1] - shifts_m[0]), other


def _of_tracks(ours: _Track, theirs: _Track, name: str, source: str, notes: Notes) -> _Difference:
    """The offset is the mean difference. Errors persist, so its sigma does not shrink with time."""
    position_m, other = _in_frame(theirs, ours.frame, name, source, notes)
    place_m, years = _place_m(ours), (ours.time - ours.time[0]) / YEAR
    apart_m = (ours.position_m - position_m) @ spherical_axes(place_m).T
    sigma_m, fit = np.hypot(ours.own_m, theirs.own_m), None
    if np.ptp(ours.time) >= motions.TREND_FROM:
        fit = fit_components(years, apart_m, sigma_m)
    weight, rates, parameters = sigma_m**-2.0, [_unknown(), _unknown()], 1
    if fit:
        trends, rows = fit
        weight[np.any([trend.is_outlier for trend in trends], axis=0)] = 0
        rates = [np.array([getattr(t, key)[1] for t in trends]) for key in ("estimate", "sigma")]
        parameters = len(trends[0].estimate)
        if rows:
            dates = listing(ours.time[rows].astype("M8[D]"))
            other = other.noting(f"the difference steps on {dates}, which the rate allows for")
        if outliers := int((weight[:, 0] == 0).sum()):
            other = other.noting(f"{outliers} outliers are left out")
        if years[-1] < SEASONS_FROM_YR:
            other = other.noting(f"over {years[-1]:.2f} years, seasonal motion is in the rate")
    offset_m, count = np.average(apart_m, axis=0, weights=weight), int((weight[:, 0] > 0).sum())
    model_m = np.column_stack([trend.model for trend in fit[0]]) if fit else offset_m
    scatter_m = _unknown()
    if count > parameters:
        square_m2 = np.average((apart_m - model_m) ** 2, axis=0, weights=weight)
        scatter_m = np.sqrt(square_m2 * count / (count - parameters))
    window_m = np.fmax(scatter_m, np.median(sigma_m, axis=0) / np.sqrt(count))
    offset_sigma_m = np.linalg.norm([window_m, ours.shared_m, theirs.shared_m], axis=0)
    mean_s = np.average((ours.time - ours.time[0]) / np.timedelta64(1, "s"), weights=weight[:, 0])
    epoch = ours.time[0] + np.timedelta64(round(mean_s), "s")
    rate, rate_sigma = rates
    return _Difference(
        epoch, place_m, other, offset_m, offset_sigma_m, rate, rate_sigma, scatter_m, count
    )


def _of_marks(ours: Mark, theirs: Mark, name: str, source: str, notes: Notes) -> _Difference:
    """At the middle of our last solution's data, or at the date of coordinates that cannot move."""
    last = ours.solutions[-1]
    epoch = last.start + (last.end - last.start) // 2
    their = theirs.at(epoch)
    if not their.moves and not np.isnat(their.solution.epoch) and ours.at(epoch).moves:
        their = theirs.at(epoch := their.solution.epoch)
    own, time = ours.at(epoch), np.array([epoch, epoch + YEAR], "M8[ns]")
    _report_doubt(their, name, notes)
    position_m, other = _in_frame(_modelled(theirs, time), own.frame, name, source, notes)
    axes = spherical_axes(own.position_m)
    offset_m = axes @ (own.position_m - position_m[0])
    sigma_m = _sigma(own, own.covariance_m2 + their.covariance_m2)
    if own.moves and their.moves:
        drift_m = np.diff(position_m - theirs.positions_m(time), axis=0)[0]
        rate = axes @ (own.solution.velocity - their.solution.velocity - drift_m)
        rate_sigma = _sigma(own, (own.solution.covariance + their.solution.covariance)[3:, 3:])
        return _Difference(epoch, own.position_m, other, offset_m, sigma_m, rate, rate_sigma)
    other = other.noting("one of the two has no velocity")
    if not their.moves and (years := their.age_yr) > NEGLIGIBLE_YR:
        notes.warn(
            f"{name} in {source} is {years:.2f} years from the combination, and neither has a "
            "velocity, so the difference holds the station's motion.",
            code="not-aligned",
            station=name,
        )
        other = replace(other, aligned=False)
    return _Difference(epoch, own.position_m, other, offset_m, sigma_m)


def _dataset(found: list[tuple[str, _Difference]]) -> xr.Dataset:
    names, every = [name for name, _ in found], [one for _, one in found]
    others = [one.other for one in every]

    def local(key: str, units: str, meaning: str) -> xr.Variable:
        values = [getattr(one, key) for one in every]
        return variable(("solution", "component"), values, units, meaning)

    return xr.Dataset(
        {
            "mobile": labels("solution", names, "the result's station"),
            "epoch": labels("solution", [iso(one.epoch) for one in every], "epoch of the offset"),
            "difference": local("offset_m", "m", f"the result minus the other, as {SPHERICAL}"),
            "sigma": local("sigma_m", "m", "standard deviation of that offset"),
            "rate_difference": local("rate_m_yr", "m/yr", "rate of the difference"),
            "rate_sigma": local("rate_sigma_m_yr", "m/yr", "standard deviation of that rate"),
            "scatter": local("scatter_m", "m", "weighted RMS of the difference about its fit"),
            "windows": variable("solution", [o.windows for o in every], "1", "windows compared"),
            "position": variable(
                ("solution", "xyz"), [o.position_m for o in every], "m", "ECEF place of the station"
            ),
            "aligned": variable(
                "solution",
                [one.aligned for one in others],
                "1",
                "false if a difference of epoch or frame is left in",
            ),
            "stated_frame": labels("solution", [o.frame for o in others], "the other's own frame"),
            "treatment": labels(
                "solution", ["; ".join(one.steps) for one in others], "what was done to it"
            ),
        },
        coords={
            "solution": labels("solution", [one.name for one in others], "the other solution"),
            **axis_labels("component", "xyz"),
        },
    )
