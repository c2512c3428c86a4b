"""Time series from an archive of files, window by window, on one machine or on Dask."""

from strf_plugin.workflows.archive.report import ArchiveRun
from strf_plugin.workflows.archive.runner import archive

__all__ = ["ArchiveRun", "archive"]
