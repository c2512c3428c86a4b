"""Standard deviations of any smooth function of positions."""

from collections.abc import Callable

import numpy as np

from strf_plugin.arrays import Floats

STEP_M = 0.1
"""Far above the rounding of coordinates, and far below the Earth's curvature."""


def sigmas(
    function: Callable[[Floats], Floats], position_m: Floats, covariance_m2: Floats
) -> Floats:
    """(..., k), for a function from ECEF (..., 3) to (..., k), and covariances (..., 3, 3).

    Derivatives carry a projection's units, scale and grid convergence alike.
    """
    centre, slopes = function(position_m), []
    for step_m in STEP_M * np.eye(3):
        ahead, behind = (
            function(position_m + step_m) - centre,
            centre - function(position_m - step_m),
        )
        # One side may lie across the 180th meridian, or beyond the edge of a grid.
        slopes.append(np.where(abs(ahead) < abs(behind), ahead, behind) / STEP_M)
    jacobian = np.stack(slopes, axis=-1)
    return np.sqrt(np.einsum("...ki,...ij,...kj->...k", jacobian, covariance_m2, jacobian).clip(0))
