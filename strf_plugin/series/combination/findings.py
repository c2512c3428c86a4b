"""What the user must be told of a combination."""

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, sole
from strf_plugin.series.combination.screening import VELOCITY_FROM_YR, Screening
from strf_plugin.series.combination.table import Table, two_marks
from strf_plugin.series.motion_model import SEASONS_FROM_YR
from strf_plugin.wording import describe_time, listing

OTHER_MARK_M, OTHER_MARK_SIGMAS = 0.2, 10.0
"""Positions that differ by this much are not of one mark at rest."""

ROUTINE_OUTLIER_SHARE = 0.05
"""Long series of daily positions lose a few per cent."""


def refuse_two_marks(table: Table, screening: Screening, residual_m: Floats) -> None:
    """Positions far apart, of which neither could be told to be an outlier, are not averaged."""
    limit_m = np.maximum(OTHER_MARK_M / 2, OTHER_MARK_SIGMAS * table.sigma_m)
    excess = (np.abs(residual_m) / limit_m).max(axis=1) * screening.is_kept
    if excess[row := excess.argmax()] > 1:
        source, size_m = table.sources[table.window[row]], np.linalg.norm(residual_m[row])
        evidence = f"{source} has it {size_m:.2f} m from the mean of the windows"
        raise two_marks(table.names[table.station[row]], evidence)


def report(table: Table, screening: Screening, frame: xr.Dataset, notes: Notes) -> None:
    for name, rows in zip(table.names, table.of_station, strict=True):
        if len(left := rows[~screening.is_kept[rows]]):
            (notes.warn if len(left) > ROUTINE_OUTLIER_SHARE * len(rows) else notes.remark)(
                f"{name} is left out of {len(left)} of its {len(rows)} windows as an outlier: "
                f"{listing(map(describe_time, table.epoch[table.window[left]]))}.",
                code="outliers-left-out",
                station=name,
            )
    steps = (frame[f"step_{key}"].values for key in ("station", "time", "cause", "size"))
    for name, time, cause, step_m in zip(*steps, strict=True):
        if cause == "detected":
            size_m = np.linalg.norm(step_m)
            notes.warn(
                f"{name} has an unannounced step of {size_m * 1e3:.0f} mm at "
                f"{describe_time(time)}, and gets a new position from then on."
                + " Check that the name is not that of two marks."
                * int(size_m > OTHER_MARK_M),
                code="step-detected",
                station=str(name),
            )
    names, moves = np.array(table.names), screening.has_velocity
    spans_yr = np.array([np.ptp(table.years[rows]) for rows in table.of_station])
    if len(still := names[~moves]):
        (notes.warn if moves.any() else notes.remark)(
            f"No velocity is given for {listing(still)}: that takes {VELOCITY_FROM_YR:g} year of "
            "data between steps. Such a position holds at its own epoch only.",
            code="series-too-short",
            station=sole(still),
        )
    if len(short := names[moves & (spans_yr < SEASONS_FROM_YR)]):
        notes.warn(
            f"The data of {listing(short)} span under {SEASONS_FROM_YR:g} years, so seasonal "
            "motion may bias the velocity.",
            code="series-too-short",
            station=sole(short),
        )
