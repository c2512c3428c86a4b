"""The steps of a combination, in order."""

from collections.abc import Callable, Iterable

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.series.combination import findings
from strf_plugin.series.combination.datum import choose_datum, modelled
from strf_plugin.series.combination.noise import with_persistent_errors
from strf_plugin.series.combination.result import frame_variables, window_variables
from strf_plugin.series.combination.screening import KnownSteps, fit_helmerts, screen
from strf_plugin.series.combination.stacking import stack
from strf_plugin.series.combination.table import Table
from strf_plugin.series.combination.window import Window
from strf_plugin.wording import iso

DISTRUSTED_WEIGHT = 1e-8
"""Outliers and wrong fiducials align a window only if it has nothing else."""

_PARAMETERS = {0: "none", 3: "3 translations", 6: "3 translations and 3 rotations"}


def estimate(
    table: Table,
    windows: Iterable[Window],
    known_steps: KnownSteps,
    epoch: np.datetime64 | None,
    notes: Notes,
    progress: Callable[[str], None],
) -> xr.Dataset:
    """``windows`` are those of the ``table``, read again for their matrices."""
    progress("Looking for steps and outliers")
    screening = screen(table, known_steps)
    progress("Stacking the windows")
    unknowns, covariance = stack(windows, table, screening)
    datum = choose_datum(table, screening, unknowns, notes)
    unknowns = datum.apply(unknowns)

    misfit_m = table.local(table.offset_m - modelled(table, screening, unknowns))
    misfit_m -= screening.season_m
    is_trusted = screening.is_kept & datum.is_sound[table.station]
    weight = np.where(is_trusted, 1, DISTRUSTED_WEIGHT)[:, None] / table.sigma_m**2
    helmert_m, effect_m = fit_helmerts(table, misfit_m, weight)
    residual_m = misfit_m - effect_m
    findings.refuse_two_marks(table, screening, residual_m)

    progress("Estimating the noise")
    covariance, factor = with_persistent_errors(covariance, table, screening, residual_m)
    epoch = np.datetime64(iso(table.middle), "ns") if epoch is None else epoch
    frame = frame_variables(table, screening, unknowns, datum.propagate(covariance), epoch)
    findings.report(table, screening, frame, notes)
    return frame.assign(
        window_variables(table, screening, datum, helmert_m, residual_m)
    ).assign_attrs(
        epoch=iso(epoch),
        start=iso(table.start.min()),
        end=iso(table.end.max()),
        datum_parameters=_PARAMETERS[datum.helmert_count],
        variance_factor=factor,
    )
