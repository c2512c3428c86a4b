"""`report`: any output format from a saved result."""

import os
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

import xarray as xr

from strf_plugin.formats.kinds import PathName
from strf_plugin.reporting import comparison_outputs, comparison_tables, outputs, summary, terminal
from strf_plugin.reporting.combination import outputs as combination_outputs
from strf_plugin.reporting.combination import summary as combination_summary
from strf_plugin.reporting.combination import tables as combination_tables
from strf_plugin.reporting.overwriting import protect_inputs, protect_recorded_inputs
from strf_plugin.reporting.plan import outputs as plan_outputs
from strf_plugin.reporting.plan import table as plan_table
from strf_plugin.reporting.quality import outputs as quality_outputs
from strf_plugin.reporting.quality import summary as quality_summary
from strf_plugin.reporting.quality import terminal as quality_terminal
from strf_plugin.results.enu import require_spherical
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.threads import one_blas_thread
from strf_plugin.workflows.open_result import Saved, label, open_result, require_solution
from strf_plugin.workflows.user_datum import CrsLike, UserDatum

_ASSESSMENTS = (ResultKind.CHECK, ResultKind.COMPARISON)


@one_blas_thread()
def report(
    result: Saved,
    output: PathName | Iterable[PathName],
    *,
    crs: CrsLike = None,
    geoid: PathName | None = None,
) -> list[Path]:
    """Write a result, or the netCDF file of one, in the formats that the suffixes name.

    ``output`` is one path or several; all are checked before any is written. A plan, a check and
    a comparison are written in their own formats. Returns the files that were written.
    ``crs`` and ``geoid`` are those of `solve`.
    """
    paths = [Path(p) for p in ([output] if isinstance(output, str | os.PathLike) else output)]
    dataset = require_known(open_result(result), label(result))
    dataset = UserDatum.of(crs, geoid).converted(dataset)
    writer = writer_of(dataset)
    protect_inputs(paths, [None if isinstance(result, xr.Dataset) else result, geoid])
    protect_recorded_inputs(paths, dataset)
    for path in paths:
        if writer is outputs:
            outputs.check_for(dataset, path)
        else:
            writer.check_output(path)
    return [written for path in paths for written in (path, *(writer.save(dataset, path) or ()))]


def require_known(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """A plan, a check, a comparison or a whole solution."""
    require_spherical(dataset)
    return require_solution(dataset, name) if writer_of(dataset) is outputs else dataset


def writer_of(dataset: xr.Dataset) -> ModuleType:
    """The module whose ``check_output`` and ``save`` are for this kind of Dataset."""
    if kind_of(dataset) is ResultKind.PLAN:
        return plan_outputs
    if kind_of(dataset) is ResultKind.QUALITY:
        return quality_outputs
    if kind_of(dataset) is ResultKind.COMBINATION:
        return combination_outputs
    return comparison_outputs if kind_of(dataset) in _ASSESSMENTS else outputs


def describe(dataset: xr.Dataset, *, as_json: bool) -> str:
    """What the command that made the Dataset printed."""
    if kind_of(dataset) is ResultKind.PLAN:
        return plan_table.to_json(dataset) if as_json else plan_table.render(dataset)
    if kind_of(dataset) is ResultKind.QUALITY:
        return quality_summary.to_json(dataset) if as_json else quality_terminal.render(dataset)
    if kind_of(dataset) is ResultKind.COMBINATION:
        return (combination_summary.to_json if as_json else combination_tables.render)(dataset)
    if kind_of(dataset) in _ASSESSMENTS:
        return comparison_outputs.to_json(dataset) if as_json else comparison_tables.render(dataset)
    return summary.to_json(dataset) if as_json else terminal.render(dataset)
