"""Windows from the results of `solve` and from SINEX files."""

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.antex import split_antenna_type
from strf_plugin.formats.catalogues.sinex import read_sinex
from strf_plugin.formats.catalogues.sinex_matrix import read_matrices
from strf_plugin.formats.catalogues.sinex_writer import COMBINATION
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.formats.source import Source
from strf_plugin.labels import whole_names
from strf_plugin.series.combination.window import Equipment, Window
from strf_plugin.wording import standard_name

ONE_EPOCH = np.timedelta64(8, "D")
"""The stations of a weekly solution may each have the mean epoch of their own data."""


def from_result(result: xr.Dataset, source: str) -> Window:
    """Without ``station_covariance`` only the mobiles can be used, as they were constrained."""
    if "epoch" not in result.attrs:
        raise FormatError(f"{source}: has no epoch, so it cannot be combined.", code="result-lacks")
    if "station_covariance" in result:
        labels, position_m = result["station"].values, result["station_position"].values
        covariance_m2, prior_m = result["station_covariance"].values, result["station_prior"].values
        is_held = np.isfinite(prior_m).all(axis=1)
        prior_m2 = _diagonal(result["station_prior_covariance"].values[is_held])
        is_mobile = result["role"].values == "mobile"
    else:
        several = "mobile" in result.dims
        labels = result["mobile"].values if several else np.array([result.attrs.get("mobile", "")])
        position_m = result["position"].values.reshape(-1, 3)
        covariance_m2 = result["joint_covariance" if several else "covariance"].values
        prior_m, prior_m2 = np.full_like(position_m, np.nan), np.zeros((0, 0))
        is_held, is_mobile = np.zeros(len(labels), bool), np.ones(len(labels), bool)
    if not (np.isfinite(covariance_m2).all() and np.isfinite(position_m).all()):
        raise FormatError(f"{source}: its positions or covariance have gaps.", code="result-lacks")
    warnings, whole = Notes.of(result.attrs).only("warning"), whole_names(result)
    equipment = _equipment(
        result, {n.station for n in warnings if n.code == "antenna-uncalibrated"}
    )
    epoch, start, end = (
        np.datetime64(result.attrs.get(key, result.attrs["epoch"]), "ns")
        for key in ("epoch", "start", "end")
    )
    return Window(
        *(source, str(result.attrs.get("frame", UNKNOWN_FRAME)), epoch, start, end),
        names=[standard_name(whole.get(label, label)) for label in labels.tolist()],
        equipment=[equipment.get(label, Equipment()) for label in labels.tolist()],
        position_m=position_m,
        covariance_m2=covariance_m2.reshape(position_m.size, -1),
        is_mobile=is_mobile,
        is_fiducial=is_held,
        prior_m=prior_m,
        prior_m2=prior_m2,
        warnings=tuple(warnings),
    )


def _diagonal(blocks: Floats) -> Floats:
    """(3n, 3n) from (n, 3, 3)."""
    count = len(blocks)
    matrix = np.zeros((count, 3, count, 3))
    matrix[np.arange(count), :, np.arange(count)] = blocks
    return matrix.reshape(3 * count, 3 * count)


def _equipment(result: xr.Dataset, uncalibrated: set[str]) -> dict[str, Equipment]:
    keys = (
        "station",
        "marker_number",
        "antenna",
        "antenna_height",
        "antenna_east",
        "antenna_north",
    )
    if not all(key in result.variables for key in keys):
        return {}
    columns = zip(*(result.variables[key].values.tolist() for key in keys), strict=True)
    return {
        label: Equipment(domes, _antenna(antenna), tuple(delta_m), label in uncalibrated)
        for label, domes, antenna, *delta_m in columns
    }


def _antenna(text: str) -> str:
    """In the 20 columns of the IGS. One that changed within the window has no one name."""
    model, radome = split_antenna_type("" if ", then " in text else text.strip("- "))
    return f"{model:16}{radome or 'NONE'}" if model else ""


def from_sinex(source: Source, notes: Notes, *, is_named: bool) -> Window:
    """Its fiducials are the stations that it constrains."""
    file = read_sinex(source, notes)
    if not file.sizes["solution"] or np.isfinite(file["velocity"]).any():
        what = "velocities" if file.sizes["solution"] else "no coordinates"
        raise FormatError(
            f"{source.name} holds {what}, so it is no solution of one window. To use it for the "
            "datum or the known steps, give it with --catalogue.",
            code="not-a-result",
        )
    if not is_named and COMBINATION in source.head().decode("latin-1"):
        raise FormatError(f"{source.name} is an earlier combination.", code="not-a-result")
    names, epochs = file["station"].values.tolist(), file["epoch"].values
    if np.isnat(epochs).any() or np.ptp(epochs) > ONE_EPOCH:
        raise FormatError(f"{source.name}: its coordinates are not of one epoch; leave it out.")
    matrices = read_matrices(source, file["position"].values)
    covariance_m2 = matrices.covariance_m2
    if covariance_m2 is None:
        covariance_m2 = _diagonal(file["covariance"].values[:, :3, :3])
        if not (np.diag(covariance_m2) > 0).all():
            raise FormatError(
                f"{source.name} has neither a covariance matrix nor sigmas, so it cannot be "
                "weighted. To use it for the datum, give it with --catalogue.",
                code="covariance-missing",
            )
    epoch = np.sort(epochs)[len(epochs) // 2]
    return Window(
        *(source.name, file.attrs["frame"], epoch),
        start=np.fmin.reduce(np.r_[file["start"].values, epoch]),
        end=np.fmax.reduce(np.r_[file["end"].values, epoch]),
        names=names,
        equipment=[Equipment(domes) for domes in file["domes"].values.tolist()],
        position_m=file["position"].values,
        covariance_m2=covariance_m2,
        is_mobile=np.zeros(len(names), bool),
        is_fiducial=np.isfinite(matrices.prior_m[:, 0]),
        prior_m=matrices.prior_m,
        prior_m2=matrices.prior_m2,
        has_matrix=matrices.covariance_m2 is not None,
    )
