"""Coordinates and time of a mobile GNSS station in the frame of fiducial stations.

    import strf_plugin as strf
    result = strf.solve(["obs/", "brdc0050.16n", "igs.snx"], mobile="BRUX")

The names in ``__all__`` and the ``.strf`` accessor of xarray Datasets are the public interface.
The subpackages are not: they may change from one release to the next.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from strf_plugin import accessor  # noqa: F401 (gives every Dataset `.strf`)
from strf_plugin.errors import FormatError, SolutionError, StrfError, StrfWarning, UsageError

if TYPE_CHECKING:
    from strf_plugin.delays.datasets import solve_delays
    from strf_plugin.reporting.conversion import report
    from strf_plugin.workflows.archive import archive
    from strf_plugin.workflows.check import check
    from strf_plugin.workflows.combine import combine
    from strf_plugin.workflows.compare import compare
    from strf_plugin.workflows.fetch.folder import fetch
    from strf_plugin.workflows.form_delays import form_delays
    from strf_plugin.workflows.frame import Frame
    from strf_plugin.workflows.info import info
    from strf_plugin.workflows.open_archive import open_archive
    from strf_plugin.workflows.open_result import open_result
    from strf_plugin.workflows.open_series import open_series
    from strf_plugin.workflows.plan import plan
    from strf_plugin.workflows.qc import qc
    from strf_plugin.workflows.simulate import simulate
    from strf_plugin.workflows.solve import solve

__all__ = [
    "FormatError",
    "Frame",
    "SolutionError",
    "StrfError",
    "StrfWarning",
    "UsageError",
    "archive",
    "check",
    "combine",
    "compare",
    "fetch",
    "form_delays",
    "info",
    "open_archive",
    "open_result",
    "open_series",
    "plan",
    "qc",
    "report",
    "simulate",
    "solve",
    "solve_delays",
]

# Imported on first use, so that `strf --help` and other xarray engines do not pay for them.
_HOMES = {
    "Frame": "workflows.frame",
    "archive": "workflows.archive",
    "check": "workflows.check",
    "combine": "workflows.combine",
    "compare": "workflows.compare",
    "fetch": "workflows.fetch.folder",
    "form_delays": "workflows.form_delays",
    "info": "workflows.info",
    "open_archive": "workflows.open_archive",
    "open_result": "workflows.open_result",
    "open_series": "workflows.open_series",
    "plan": "workflows.plan",
    "qc": "workflows.qc",
    "report": "reporting.conversion",
    "simulate": "workflows.simulate",
    "solve": "workflows.solve",
    "solve_delays": "delays.datasets",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("strf-plugin")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
