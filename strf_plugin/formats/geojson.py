"""Write GeoJSON (RFC 7946). A place is longitude, latitude and ellipsoidal height."""

import json
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.formats.atomic import write_text

Feature = tuple[Floats, Mapping[str, Any]]
"""Places (n, 3), which are a point if n is 1 and else a line, and their properties."""


def write_geojson(path: str | PathLike[str], features: Iterable[Feature]) -> None:
    lines = (
        json.dumps(
            {"type": "Feature", "properties": properties, "geometry": _geometry(places)},
            allow_nan=False,
        )
        for places, properties in features
    )
    write_text(path, '{"type": "FeatureCollection", "features": [\n' + ",\n".join(lines) + "\n]}\n")


def _geometry(places: Floats) -> dict[str, Any]:
    parts = [
        np.column_stack([part[:, :2].round(9), part[:, 2].round(4)]).tolist()
        for part in _cut_at_antimeridian(places)
    ]
    if len(places) == 1:
        return {"type": "Point", "coordinates": parts[0][0]}
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}


def _cut_at_antimeridian(places: Floats) -> list[Floats]:
    """Both parts get the point of crossing, as section 3.1.9 asks."""
    parts = np.split(places, np.flatnonzero(np.abs(np.diff(places[:, 0])) > 180) + 1)
    for k in range(1, len(parts)):
        before, edge = parts[k - 1][-1], np.copysign(180, parts[k - 1][-1, 0])
        step = parts[k][0] + [2 * edge, 0, 0] - before
        _, *crossing = before + step * ((edge - before[0]) / step[0] if step[0] else 0)
        parts[k - 1] = np.vstack([parts[k - 1], [edge, *crossing]])
        parts[k] = np.vstack([[-edge, *crossing], parts[k]])
    return parts
