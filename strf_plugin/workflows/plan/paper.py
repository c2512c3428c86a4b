"""The numerical simulation of the paper's section 4."""

import numpy as np
import xarray as xr

from strf_plugin.variables import variable

FIDUCIALS = ("ASHK,38,58", "IRKU,52,103", "BANG,13,78", "KUNM,25,102")
LATITUDES_DEG = range(10, 61, 10)
LONGITUDES_DEG = range(50, 111, 10)

TABLE_2_CM = (
    ((7, 7, 6), (5, 5, 4), (3, 3, 3), (3, 3, 3), (3, 3, 3), (4, 4, 4), (6, 6, 5)),
    ((4, 4, 4), (2, 2, 2), (2, 2, 2), (3, 3, 2), (3, 3, 2), (2, 2, 2), (3, 3, 2)),
    ((4, 3, 3), (2, 2, 2), (4, 4, 4), (4, 4, 4), (4, 4, 4), (3, 3, 3), (2, 2, 2)),
    ((4, 4, 4), (2, 2, 2), (3, 3, 3), (4, 4, 4), (4, 4, 4), (3, 3, 3), (2, 2, 2)),
    ((7, 6, 7), (3, 2, 3), (2, 1, 2), (2, 2, 3), (2, 2, 2), (2, 2, 2), (4, 4, 3)),
    ((20, 12, 13), (8, 6, 8), (5, 3, 5), (3, 2, 3), (3, 2, 3), (6, 5, 5), (12, 10, 10)),
)
"""As printed: rows from latitude 60° down, columns from longitude 50° east, then r, φ and λ."""


def with_published(result: xr.Dataset) -> xr.Dataset:
    """Add Table 2, and how the 3D RMS of the plan compares with it where that is determined."""
    published_m = np.array(TABLE_2_CM)[::-1] / 100
    ours, theirs = np.log(np.linalg.norm([result["sigma"].values, published_m], axis=-1))
    known = np.isfinite(ours)
    ours, theirs = ours[known], theirs[known]
    correlation, scale = np.nan, np.nan
    if len(set(theirs)) > 1:
        correlation, scale = np.corrcoef(ours, theirs)[0, 1], np.exp(np.mean(ours - theirs))
    return result.assign(
        published_sigma=variable(
            ("latitude", "longitude", "component"), published_m, "m", "the paper's Table 2"
        ),
        published_correlation=variable(
            (), correlation, "1", "correlation of the logarithm of the 3D RMS with Table 2's"
        ),
        published_scale=variable((), scale, "1", "geometric mean of the 3D RMS over Table 2's"),
    )
