"""The ``.strf`` accessor of xarray Datasets."""

import os
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.threads import one_blas_thread

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from strf_plugin.inputs.keywords import SolveKeywords
    from strf_plugin.inputs.reading import InputList
    from strf_plugin.reporting.plots import Plots
    from strf_plugin.reporting.quality.plots import QualityPlots
    from strf_plugin.series.events import Decays, Steps
    from strf_plugin.workflows.user_datum import CrsLike


@xr.register_dataset_accessor("strf")
class StrfAccessor:
    """`solve`, `qc` and `attach_header` are for observations; the rest for results and series."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def solve(
        self,
        inputs: "InputList" = (),
        *,
        crs: "CrsLike" = None,
        geoid: str | os.PathLike[str] | None = None,
        fetch: bool = False,
        precise_orbits: bool = True,
        **options: "Unpack[SolveKeywords]",
    ) -> xr.Dataset:
        """`strf_plugin.solve` with this station as the mobile, unless ``mobile`` is given."""
        from strf_plugin.inputs.reading import as_list
        from strf_plugin.survey.identity import station_name
        from strf_plugin.workflows.solve import solve

        if options.get("mobile") is None:
            options["mobile"] = station_name(self._dataset)
        others = [] if isinstance(inputs, list | tuple) and not inputs else as_list(inputs)
        return solve(
            [self._dataset, *others],
            crs=crs,
            geoid=geoid,
            fetch=fetch,
            precise_orbits=precise_orbits,
            **options,
        )

    def qc(self, inputs: "InputList" = (), **options: Any) -> xr.Dataset:
        """`strf_plugin.qc` of these observations; ``inputs`` may add navigation and ANTEX."""
        from strf_plugin.inputs.reading import as_list
        from strf_plugin.workflows.qc import qc

        others = [] if isinstance(inputs, list | tuple) and not inputs else as_list(inputs)
        return qc([self._dataset, *others], **options)

    def attach_header(self, path: str | os.PathLike[str] | None = None, **given: Any) -> xr.Dataset:
        """A copy with the marker name and the antenna, which ``georinex.load`` leaves out.

        They come from the header of the file at ``path``, or from the keywords ``marker_name``,
        ``antenna_type``, ``antenna_height``, ``antenna_east`` and ``antenna_north`` (metres).
        """
        from strf_plugin.formats.observation import attach_header
        from strf_plugin.formats.observation.marker import with_marker

        return with_marker(attach_header(self._dataset, path, **given))

    @property
    def warnings(self) -> list[str]:
        return Notes.of(self._dataset.attrs).warnings

    @property
    def findings(self) -> list[dict[str, str]]:
        """The warnings and remarks, each with its ``code``, ``level``, ``station`` and ``text``."""
        return Notes.of(self._dataset.attrs).lists()["findings"]

    @property
    def plot(self) -> "Plots | QualityPlots | partial[Any]":
        """``plot()`` gives an overview figure, and ``plot.network(ax)`` and others one picture.

        Of a series, ``plot(motion=None)`` gives the three components with a fit from `velocity`.
        Of a plan or a combination, ``plot()`` gives its map. A quality check has its own pictures.
        """
        from strf_plugin.reporting.combination.plots import overview
        from strf_plugin.reporting.plan.map import plan_map
        from strf_plugin.reporting.plots import Plots
        from strf_plugin.reporting.quality.plots import QualityPlots
        from strf_plugin.reporting.series.plots import plot_series
        from strf_plugin.results.enu import require_spherical
        from strf_plugin.results.kinds import ResultKind, kind_of

        if kind_of(self._dataset) is ResultKind.SERIES:
            return partial(plot_series, self._dataset)
        require_spherical(self._dataset)
        if kind_of(self._dataset) is ResultKind.PLAN:
            return partial(plan_map, self._dataset)
        if kind_of(self._dataset) is ResultKind.QUALITY:
            return QualityPlots(self._dataset)
        if kind_of(self._dataset) is ResultKind.COMBINATION:
            return partial(overview, self._dataset)
        return Plots(self._dataset)

    def to_crs(
        self, crs: "CrsLike" = None, *, geoid: str | os.PathLike[str] | None = None
    ) -> xr.Dataset:
        """A copy of a result or series, with what ``crs`` and ``geoid`` add in `solve`."""
        from strf_plugin.workflows.user_datum import UserDatum

        return UserDatum.of(crs, geoid).converted(self._dataset)

    def enu(self) -> xr.Dataset:
        """A copy of any result whose components are ``east``, ``north`` and ``up``.

        These are the ellipsoid's axes, which lean up to 0.19° from those of (Δr, rΔφ, rΔλ cos φ).
        """
        from strf_plugin.results.enu import to_enu

        return to_enu(self._dataset)

    def summary(self) -> dict[str, Any]:
        """What ``strf solve --json`` or ``strf qc --json`` prints."""
        from strf_plugin.reporting.combination import summary as of_combination
        from strf_plugin.reporting.quality import summary as of_quality
        from strf_plugin.reporting.series import velocity_outputs
        from strf_plugin.reporting.summary import summarise
        from strf_plugin.results.enu import require_spherical
        from strf_plugin.results.kinds import ResultKind, kind_of

        if kind_of(self._dataset) is ResultKind.VELOCITY:
            return velocity_outputs.summarise(self._dataset)
        require_spherical(self._dataset)
        if kind_of(self._dataset) is ResultKind.QUALITY:
            return of_quality.summarise(self._dataset)
        if kind_of(self._dataset) is ResultKind.COMBINATION:
            return of_combination.summarise(self._dataset)
        return summarise(self._dataset)

    @one_blas_thread()
    def stability(self, taus: "ArrayLike | None" = None) -> xr.Dataset:
        """Overlapping Allan, modified Allan and time deviation of ``clock_offset``.

        They are ``adev``, ``mdev`` and ``tdev`` over ``tau`` and ``station``. ``taus`` are in
        seconds; by default octaves up to a third of the span. Terms that touch a gap are left out.
        """
        from strf_plugin.reporting.stability import stability

        return stability(self._dataset, taus)

    @one_blas_thread()
    def velocity(
        self,
        steps: "Steps" = (),
        *,
        antenna_steps: bool = True,
        find_steps: bool = True,
        discontinuities: str | os.PathLike[str] | None = None,
        decays: "Decays | None" = None,
    ) -> xr.Dataset:
        """Of a series: ``velocity`` and ``velocity_sigma`` in m/yr, and each ``step``.

        Steps are fitted at each GPS time in ``steps``, at each change of the antenna, at the
        breaks in the SINEX file ``discontinuities``, and wherever the series itself shows one.
        ``decays`` gives the time of an earthquake the time constant of its decay in days.
        Seasons are fitted from 2.5 years on; see ``model``. The sigma allows for white and flicker
        noise, and with ``find_steps`` for steps too small to find.
        """
        from strf_plugin.series.events import Events
        from strf_plugin.series.velocity import velocity

        notes = Notes()
        events = Events.of(steps, antenna_steps, find_steps, discontinuities, decays, notes)
        motion = velocity(self._dataset, events, notes)
        notes.emit()
        return motion

    @one_blas_thread()
    def repeatability(
        self,
        steps: "Steps" = (),
        *,
        antenna_steps: bool = True,
        find_steps: bool = True,
        discontinuities: str | os.PathLike[str] | None = None,
        decays: "Decays | None" = None,
    ) -> xr.DataArray:
        """Of a series: the weighted RMS in metres about `velocity`'s model, without its outliers.

        A series of under 30 days, or of too few windows for that model, is taken about its mean.
        """
        from strf_plugin.series.events import Events
        from strf_plugin.series.velocity import repeatability

        events = Events.of(steps, antenna_steps, find_steps, discontinuities, decays, Notes())
        return repeatability(self._dataset, events)

    @one_blas_thread()
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result atomically, in the format that the suffix names.

        ``NAME.csv`` gets the coordinates, and ``NAME.clocks.csv`` beside it the clocks. A
        series is written as ``.csv``, ``.html`` or ``.nc``, and a velocity as ``.csv``,
        ``.json`` or ``.nc``. A file that the result records as one of its inputs is not
        replaced.
        """
        from strf_plugin.reporting.conversion import writer_of
        from strf_plugin.reporting.series import outputs as series_outputs
        from strf_plugin.reporting.series import velocity_outputs
        from strf_plugin.results.enu import require_spherical
        from strf_plugin.results.kinds import ResultKind, kind_of

        own = {ResultKind.SERIES: series_outputs, ResultKind.VELOCITY: velocity_outputs}
        kind = kind_of(self._dataset)
        if kind not in own and not os.fspath(path).lower().endswith(".nc"):
            require_spherical(self._dataset)
        (own[kind] if kind in own else writer_of(self._dataset)).save(self._dataset, path)
