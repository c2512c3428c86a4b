"""What a result is a result of. It states that in its attribute ``kind``."""

from collections.abc import Callable
from enum import StrEnum

import xarray as xr


class ResultKind(StrEnum):
    POSITION = "position"
    """One mobile at rest."""
    CAMPAIGN = "campaign"
    """Mobiles at rest, along the dimension ``mobile``. A list of one mobile gives this too."""
    TRAJECTORY = "trajectory"
    CHECK = "check"
    COMPARISON = "comparison"
    PLAN = "plan"
    SERIES = "series"
    VELOCITY = "velocity"
    QUALITY = "quality"
    COMBINATION = "combination"


_HAS_CONTENT: dict[ResultKind, Callable[[xr.Dataset], bool]] = {
    ResultKind.PLAN: lambda ds: "dilution" in ds and {"latitude", "longitude"} <= {*ds.dims},
    ResultKind.SERIES: lambda ds: {"correction", "status", "mobile"} <= {*ds.variables},
    ResultKind.VELOCITY: lambda ds: {"velocity", "step", "model"} <= {*ds.variables},
    ResultKind.QUALITY: lambda ds: {"completeness", "verdict"} <= {*ds.variables},
    ResultKind.COMBINATION: lambda ds: {"solution_position", "position"} <= {*ds.variables},
    ResultKind.CHECK: lambda ds: "verdict" in ds,
    ResultKind.COMPARISON: lambda ds: any(
        name in ds for name in ("chi_square", "median_distance", "rate_difference", "clock_tracks")
    ),
    ResultKind.CAMPAIGN: lambda ds: {"mobile", "mobile2"} <= {*ds.dims},
    ResultKind.TRAJECTORY: lambda ds: "trajectory" in ds,
    ResultKind.POSITION: lambda ds: "position" in ds,
}
"""What a Dataset must hold to be of each kind. Most kinds have a position, so that comes last."""


def kind_of(result: xr.Dataset) -> ResultKind | None:
    """The kind that the result states, or None for a Dataset that is no result.

    The content decides in two cases. Results of 0.1.0 and 0.2.0, and Datasets that have lost their
    attributes, state no kind. And xarray keeps the attribute when a selection takes away what it
    describes: ``campaign.sel(mobile="A")`` is a position.
    """
    possible = [kind for kind, has_content in _HAS_CONTENT.items() if has_content(result)]
    stated = str(result.attrs.get("kind"))
    return ResultKind(stated) if stated in possible else next(iter(possible), None)
