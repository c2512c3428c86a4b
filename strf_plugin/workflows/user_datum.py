"""``--crs`` and ``--geoid``: variables that are added to a finished result or series."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, UsageError
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.formats.kinds import PathName
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.results.parts import as_epochs
from strf_plugin.variables import labels, variable

if TYPE_CHECKING:
    from strf_plugin.frame.geoid import Geoid
    from strf_plugin.frame.projection import Projection

CrsLike: TypeAlias = Any
"""Whatever ``pyproj.CRS.from_user_input`` accepts, or None."""

REGION_M = 1e5
"""Positions in one cube of this size share an operation; farther ones may need another."""

_OF_CRS = {
    "crs_coordinates": ("", "coordinates in the CRS, each in its crs_unit"),
    "crs_sigma": ("", "their standard deviations, without the operation's error"),
    "crs_height": ("m", "ellipsoidal height in the datum of the CRS"),
    "crs_height_frame": ("1", "frame of that height; the regional one for a datum without any"),
    "crs_operation": ("1", "operation from the fiducials' frame to the CRS"),
    "crs_accuracy": ("m", "stated accuracy of that operation"),
}
_OF_GEOID = {
    "orthometric_height": ("m", "height of the marker above the geoid"),
    "orthometric_sigma": ("m", "its standard deviation, without the geoid's error"),
    "geoid_undulation": ("m", "height of the geoid above the ellipsoid"),
    "geoid_frame": ("1", "frame of the ellipsoidal height that the undulation is taken from"),
}


@dataclass(frozen=True)
class UserDatum:
    projection: "Projection | None" = None
    geoid: "Geoid | None" = None

    @classmethod
    def of(cls, crs: CrsLike, geoid: PathName | None) -> "UserDatum":
        """Checks both. Without them, pyproj is not imported."""
        if crs is None and geoid is None:
            return cls()
        from strf_plugin.frame.geoid import Geoid
        from strf_plugin.frame.projection import Projection

        return cls(
            None if crs is None else Projection(crs), None if geoid is None else Geoid(geoid)
        )

    def __bool__(self) -> bool:
        return bool(self.projection or self.geoid)

    def converted(self, dataset: xr.Dataset) -> xr.Dataset:
        """`add_to`, with its warnings issued."""
        notes = Notes()
        dataset = self.add_to(dataset, notes)
        notes.emit()
        return dataset

    def add_to(self, dataset: xr.Dataset, notes: Notes) -> xr.Dataset:
        """A copy, in which the variables of an earlier CRS or geoid are replaced."""
        if not self:
            return dataset
        kind, has_position = kind_of(dataset), {"position", "covariance"} <= set(dataset.data_vars)
        if not has_position or kind in (ResultKind.CHECK, ResultKind.COMPARISON):
            raise UsageError("--crs and --geoid are for a result of `solve`, or a series.")
        own = Notes()
        variables = self._variables(
            as_epochs(dataset) if kind is ResultKind.TRAJECTORY else dataset, own
        )
        if self.projection:
            axes = self.projection.axes
            variables["crs_coordinates"].attrs |= {
                "crs_name": self.projection.name,
                "crs_wkt": self.projection.crs.to_wkt(),
            }
            dataset = dataset.drop_dims("crs_axis", errors="ignore").assign_coords(
                crs_axis=labels("crs_axis", [axis.name for axis in axes], "axis of the CRS"),
                crs_unit=labels("crs_axis", [axis.unit for axis in axes], "unit of the axis"),
            )
        if self.geoid:
            variables["geoid_undulation"].attrs["grid"] = self.geoid.name
        dataset = dataset.assign(variables)
        if own.warnings:
            notes.extend(own)
            kept = Notes.of(dataset.attrs)
            kept.extend(own)
            dataset = dataset.assign_attrs(kept.attributes())
        return dataset

    def _variables(self, dataset: xr.Dataset, notes: Notes) -> dict[str, xr.Variable]:
        """Over the dimensions that ``position`` has besides ``xyz``; NaN where it is NaN."""
        from strf_plugin.frame.conversion import convert

        layout = dataset["position"].isel(xyz=0, drop=True)
        dimensions = tuple(map(str, layout.dims))

        def flat(name: str, default: str) -> np.ndarray:
            """A series has as a variable what a result has as an attribute."""
            if name in dataset.data_vars or kind_of(dataset) is ResultKind.SERIES:
                return dataset[name].broadcast_like(layout).transpose(*dimensions).values.ravel()
            return np.full(layout.size, dataset.attrs.get(name) or default)

        position_m = dataset["position"].transpose(*dimensions, "xyz").values.reshape(-1, 3)
        covariance_m2 = dataset["covariance"].transpose(*dimensions, ...).values.reshape(-1, 3, 3)
        frames, epochs = flat("frame", UNKNOWN_FRAME), flat("epoch", "NaT").astype("M8[ns]")
        regions: dict[tuple[Any, ...], list[int]] = {}
        for row in np.flatnonzero(np.isfinite(position_m).all(axis=1)).tolist():
            regions.setdefault((str(frames[row]), *position_m[row] // REGION_M), []).append(row)

        wanted = (_OF_CRS if self.projection else {}) | (_OF_GEOID if self.geoid else {})
        count = len(self.projection.axes) if self.projection else 0
        blank = {"": np.full((layout.size, count), np.nan), "m": np.full(layout.size, np.nan)}
        blank["1"] = np.full(layout.size, "", object)
        columns = {name: blank[unit].copy() for name, (unit, _) in wanted.items()}
        for (frame, *_), rows in regions.items():
            given = position_m[rows], covariance_m2[rows], epochs[rows], frame
            for name, values in convert(*given, self.projection, self.geoid, notes).items():
                columns[name][rows] = values

        variables = {}
        for name, (unit, meaning) in wanted.items():
            values = columns[name].reshape(layout.shape + columns[name].shape[1:])
            if unit:
                values = values.astype(str) if unit == "1" else values
                variables[name] = variable(dimensions, values, unit, meaning)
            else:
                variables[name] = xr.Variable(
                    (*dimensions, "crs_axis"), values, {"long_name": meaning}
                )
        return variables
