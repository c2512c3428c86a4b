"""The ``.strf`` accessor of xarray Datasets."""

import os
from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from strf_plugin.reporting.plots import Plots
    from strf_plugin.workflows.inputs import InputList


class StrfAccessor:
    """`solve` and `attach_header` are for observations; the rest is for results."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def solve(self, inputs: "InputList", **options: Any) -> xr.Dataset:
        """`strf_plugin.solve` with this station as the mobile, unless ``mobile`` is given."""
        from strf_plugin.network.stations import station_name
        from strf_plugin.workflows.inputs import as_list
        from strf_plugin.workflows.solve import solve

        if options.get("mobile") is None:
            options["mobile"] = station_name(self._dataset)
        return solve([self._dataset, *as_list(inputs)], **options)

    def attach_header(self, path: str | os.PathLike[str] | None = None, **given: Any) -> xr.Dataset:
        """A copy with the marker name and the antenna, which ``georinex.load`` leaves out.

        They come from the header of the file at ``path``, or from the keywords ``marker_name``,
        ``antenna_type``, ``antenna_height``, ``antenna_east`` and ``antenna_north`` (metres).
        """
        from strf_plugin.formats.observation import attach_header

        return attach_header(self._dataset, path, **given)

    @property
    def warnings(self) -> list[str]:
        return str(self._dataset.attrs.get("warnings", "")).splitlines()

    @property
    def plot(self) -> "Plots":
        """``plot()`` gives an overview figure, and ``plot.network(ax)`` and others one picture."""
        from strf_plugin.reporting.plots import Plots

        return Plots(self._dataset)

    def summary(self) -> dict[str, Any]:
        """What ``strf solve --json`` prints."""
        from strf_plugin.reporting.summary import summarise

        return summarise(self._dataset)

    def stability(self, taus: "ArrayLike | None" = None) -> xr.Dataset:
        """Overlapping Allan, modified Allan and time deviation of ``clock_offset``.

        They are ``adev``, ``mdev`` and ``tdev`` over ``tau`` and ``station``. ``taus`` are in
        seconds; by default octaves up to a third of the span. Terms that touch a gap are left out.
        """
        from strf_plugin.reporting.stability import stability

        return stability(self._dataset, taus)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result atomically, in the format that the suffix names.

        ``NAME.csv`` gets the coordinates, and ``NAME.clocks.csv`` beside it the clocks.
        """
        from strf_plugin.reporting.conversion import writer_of

        writer_of(self._dataset).save(self._dataset, path)
