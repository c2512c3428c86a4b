"""Recognise what this package wrote as a result, so that a later run does not take it for data."""

import re
from enum import Enum, auto

from strf_plugin.formats.source import Source

HEAD_BYTES = 2048


class Output(Enum):
    CATALOGUE = auto()
    """The coordinates of mobiles, as SINEX or CSV. They may serve a fiducial."""
    SOLUTION = auto()
    """Another form of a solution, which only a comparison has a use for."""
    SUMMARY = auto()
    """A series, a check, a comparison, a plan or a table of vectors."""


_PATTERNS = (
    (Output.CATALOGUE, rb"(?s)%=SNX.*\n OUTPUT +Coordinates of .*\n SOFTWARE +strf-plugin"),
    (Output.CATALOGUE, rb"station,x,y,z,sigma_x,.*,correction_r,correction_phi,correction_lambda"),
    (Output.SOLUTION, rb".*RINEX VERSION / TYPE *\nstrf-plugin .*\nStation clocks minus that of"),
    (Output.SOLUTION, rb"% program +: strf-plugin"),
    (Output.SOLUTION, rb"time,x,y,z,latitude,longitude,height,quality,.*,correction_r,"),
    (Output.SUMMARY, rb"time,mobile,x,y,z,correction_"),
    (Output.SUMMARY, rb"mobile,term,time,unit,value_"),
    (Output.SUMMARY, rb"from,to,dx,dy,dz,sigma_r,sigma_phi,sigma_lambda,"),
    (Output.SUMMARY, rb"station,role,x,y,z,epoch,frame,"),
    (Output.SUMMARY, rb"station,verdict,position_x,"),
    (Output.SUMMARY, rb"station,(?:day,)?verdict,start,end,"),
    (Output.SUMMARY, rb"solution,.*difference_r,difference_phi,"),
    (Output.SUMMARY, rb"latitude,longitude,sigma_r,sigma_phi,sigma_lambda,"),
)
_SUFFIXES = (".csv", ".snx", ".clk", ".pos", ".nc")
"""Our other formats are no kind of input, and are skipped anyway."""
_CLOCK_TABLE = b"time,station,reference,offset,sigma,signals"


def own_output(source: Source) -> Output | None:
    """Which of our results a file is, if any. A simulation's files and delay tables are data."""
    if source.path.suffix.lower() not in _SUFFIXES:
        return None
    head = source.head(HEAD_BYTES)
    if head.startswith(b"\x89HDF"):
        return _of_netcdf(source)
    # A user's table of links may have the same columns.
    if head.startswith(_CLOCK_TABLE) and source.name.lower().endswith("clocks.csv"):
        return Output.SOLUTION
    return next((output for output, pattern in _PATTERNS if re.match(pattern, head)), None)


def _of_netcdf(source: Source) -> Output | None:
    import netCDF4

    try:
        with netCDF4.Dataset(source.path) as file:
            names, has_version = set(file.variables), "format_version" in file.ncattrs()
    except (OSError, RuntimeError):
        return None  # Whoever reads the file says what is wrong with it.
    if not has_version or ({"time", "station"} <= names and names & {"delay", "offset"}):
        return None
    is_solution = {"position", "apriori", "covariance"} <= names and "status" not in names
    return Output.SOLUTION if is_solution else Output.SUMMARY
