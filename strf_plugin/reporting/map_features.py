"""A result as GeoJSON: a point for each mobile at rest, and lines for one that moves."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from strf_plugin.formats.geojson import Feature, write_geojson
from strf_plugin.labels import unlabelled
from strf_plugin.reporting.track import ENU, Track, stamp
from strf_plugin.reporting.uncertainty import local
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.results.parts import each_mobile


def write_features(result: xr.Dataset, path: Path) -> None:
    """In the result's frame, which each feature names, as GeoJSON knows no other system."""
    result = unlabelled(result)
    write_geojson(
        path,
        _lines(result)
        if kind_of(result) is ResultKind.TRAJECTORY
        else map(_point, each_mobile(result)),
    )


def _about(result: xr.Dataset, *names: str) -> dict[str, str]:
    known = {name: str(result.attrs[name]) for name in names if name in result.attrs}
    return {"station": str(result.attrs.get("mobile", "MOST")), **known}


def _point(result: xr.Dataset) -> Feature:
    sigma_m = np.sqrt(np.diag(local(result)[1]).clip(0)).round(5).tolist()
    sigmas = {f"sigma_{axis}": value for axis, value in zip(ENU, sigma_m, strict=True)}
    place = [float(result[name]) for name in ("longitude", "latitude", "height")]
    return np.array([place]), _about(result, "frame", "epoch") | sigmas


def _lines(result: xr.Dataset) -> Iterator[Feature]:
    track, about = Track.of(result), _about(result, "frame")
    for run in track.runs():
        span = {"start": stamp(track.time[run[0]]), "end": stamp(track.time[run[-1]])}
        counts = {"epochs": len(run), "fixed": int(track.fixed[run].sum())}
        yield track.places[run], {**about, **span, "time_system": "GPS", **counts}
