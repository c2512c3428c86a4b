"""What a result is a result of. It states that in its attribute ``kind``."""

from enum import StrEnum

import xarray as xr


class ResultKind(StrEnum):
    POSITION = "position"
    """One mobile at rest."""
    CAMPAIGN = "campaign"
    """Mobiles at rest, along the dimension ``mobile``."""
    TRAJECTORY = "trajectory"
    CHECK = "check"
    COMPARISON = "comparison"
    PLAN = "plan"
    SERIES = "series"


def kind_of(result: xr.Dataset) -> ResultKind:
    return ResultKind(result.attrs["kind"])
