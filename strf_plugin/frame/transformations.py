"""Transformations between terrestrial frames, as far as PROJ's database has real ones."""

import re
import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME, frame_family
from strf_plugin.frame.catalogue.position import HEADER
from strf_plugin.models.spherical import geodetic
from strf_plugin.models.timescales import decimal_year

WORST_ACCURACY_M = 0.05
"""Operations between realisations state 0 to 3 cm. Those that state decimetres or metres only
declare two frames to be alike, as every one to plain WGS 84 does."""


class NoTransformation(Exception):
    """Why there is none."""


@dataclass(frozen=True)
class Transformed:
    position_m: Floats
    operation: str


def family(frame: str) -> str:
    """One name for frames that share a datum; a mixture of several counts as unknown."""
    families = {
        frame_family(part) for part in frame.split(" + ") if part.strip() not in ("", HEADER)
    }
    families -= {UNKNOWN_FRAME}
    return families.pop() if len(families) == 1 else UNKNOWN_FRAME


def transform(position_m: Floats, source: str, target: str, epoch: np.datetime64) -> Transformed:
    """Between two families, at one epoch. Operations that need a grid are never tried."""
    if np.isnat(epoch):
        raise NoTransformation("the result has no epoch")
    from pyproj.transformer import AreaOfInterest, TransformerGroup

    codes = _geocentric_codes()
    if unknown := [name for name in (source, target) if _key(name) not in codes]:
        raise NoTransformation(f"pyproj does not know {unknown[0]}")
    latitude, longitude, _ = map(float, geodetic(position_m))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Best transformation is not available")
        group = TransformerGroup(
            codes[_key(source)],
            codes[_key(target)],
            area_of_interest=AreaOfInterest(longitude, latitude, longitude, latitude),
            allow_ballpark=False,
        )
    # With PROJ_NETWORK=ON a grid would be fetched; a Helmert transformation needs nothing.
    real = [
        one
        for one in group.transformers
        if 0 <= one.accuracy <= WORST_ACCURACY_M
        and "helmert" in one.definition
        and "grid" not in one.definition
    ]
    if not real:
        raise NoTransformation(
            f"pyproj has no transformation for this place that is good to {WORST_ACCURACY_M} m"
        )
    best = min(real, key=lambda one: one.definition.count("helmert"))
    x, y, z = position_m.tolist()
    moved = best.transform(x, y, z, float(decimal_year(epoch)))
    return Transformed(np.array(moved[:3]), best.description)


@cache
def _geocentric_codes() -> dict[str, str]:
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    found = query_crs_info("EPSG", PJType.GEOCENTRIC_CRS)
    return {_key(crs.name): f"EPSG:{crs.code}" for crs in found}


def _key(name: str) -> str:
    """EPSG writes ITRF97 where `frame_family` writes ITRF1997."""
    return re.sub(r"[\s_-]|(?<=TRF)19", "", name.upper())
