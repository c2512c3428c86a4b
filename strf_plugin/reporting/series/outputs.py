"""Output files of an archive's time series, chosen by suffix, and the summary of a run."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr

from strf_plugin.formats.atomic import write_netcdf, write_text
from strf_plugin.formats.kinds import PathName
from strf_plugin.formats.tables.writer import write_csv
from strf_plugin.reporting import grids, text
from strf_plugin.reporting.series import page as series_page
from strf_plugin.reporting.suffixes import writer_for
from strf_plugin.series.dataset import STORED_ONLY
from strf_plugin.series.velocity import mobiles_of
from strf_plugin.workflows.archive import ArchiveRun

MOST_LISTED = 20
"""Failures in the summary of a run. The series has every cause."""

_VECTORS = {"position": "", "correction": "correction_", "sigma": "sigma_"}
_PARTED = ("own_sigma", "shared_sigma")
_PRIVATE = ("recipe", "file", *STORED_ONLY)
_LAST = ("latitude", "longitude", "height", "warning_codes")
"""These follow the columns of earlier releases, which keep their places."""


def _write_table(series: xr.Dataset, path: Path) -> None:
    tables = [_columns(one) for one in mobiles_of(series)]
    write_csv(path, {name: np.concatenate([t[name] for t in tables]) for name in tables[0]})


def _columns(one: xr.Dataset) -> dict[str, np.ndarray]:
    columns = {
        "time": one["time"].values,
        "mobile": np.full(one.sizes["time"], one["mobile"].item()),
    }
    for name, prefix in _VECTORS.items():
        vector = one[name].transpose(..., "time")
        labels = [f"{prefix}{label}" for label in vector[vector.dims[0]].values]
        columns |= dict(zip(labels, vector.values.round(5), strict=True))
    parted = {}
    for name in (name for name in _PARTED if name in one):
        for label in one["component"].values:
            parted[f"{name}_{label}"] = one[name].sel(component=label).values.round(5)
    in_datum = grids.columns(one)
    own = {
        str(name): values.values
        for name, values in one.data_vars.items()
        if values.dims == ("time",) and name not in (*_PRIVATE, *in_datum)
    }
    last = {name: own.pop(name) for name in _LAST if name in own}
    return columns | own | in_datum | last | parted


def _write_netcdf(series: xr.Dataset, path: Path) -> None:
    # The clocks come from netCDF files, and the library has one lock.
    write_netcdf(series.compute(), path)


WRITERS = {
    ".csv": _write_table,
    ".html": lambda series, path: write_text(path, series_page.render(series)),
    ".nc": _write_netcdf,
}


def check_output(path: PathName) -> None:
    writer_for(path, WRITERS)


def save(series: xr.Dataset, path: PathName) -> None:
    writer_for(path, WRITERS)(series, Path(path))


def run_to_json(run: ArchiveRun) -> str:
    return json.dumps(
        {
            "store": str(run.store),
            "dry_run": run.dry_run,
            "files": run.files,
            **{status: run.total(status) for status in ("solved", "kept", "failed", "empty")},
            "mobiles": run.counts,
            "failures": list(map(asdict, run.failures)),
            "planned": list(map(asdict, run.planned)),
            "warnings": run.warnings,
            "remarks": run.remarks,
            "findings": list(map(asdict, run.findings)),
        },
        indent=2,
    )


def render_run(run: ArchiveRun) -> str:
    done, failed = ("to solve", "cannot be solved") if run.dry_run else ("solved", "failed")
    rows: list[list[object]] = [["", done, "up to date", failed, "no data"]]
    for name, n in run.counts.items():
        rows.append([name, n["solved"] + n["planned"], n["kept"], n["failed"], n["empty"]])
    title = f"Windows in {run.store}, from {run.files} files" + " (dry run)" * run.dry_run
    lines = text.section(title, text.table(rows, "<>>>>"))
    if run.planned:
        planned = ([w.mobile, w.start, w.message, " ".join(w.fiducials)] for w in run.planned)
        lines += text.section("To solve, with these fiducials", text.table(planned, "<<<<"))
    if run.failures:
        shown = run.failures if run.dry_run else run.failures[:MOST_LISTED]
        causes = [f"{w.mobile} {w.start}: {w.message}" for w in shown]
        if more := len(run.failures) - len(shown):
            causes.append(f"{more} more; --json lists them all.")
        lines += text.section(failed.capitalize(), text.bullets(causes))
    if run.remarks:
        lines += text.section("Remarks", text.bullets(run.remarks))
    return "\n".join(lines).rstrip()
