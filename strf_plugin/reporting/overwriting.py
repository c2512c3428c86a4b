"""No output replaces an input."""

import json
import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

import xarray as xr

from strf_plugin.errors import FormatError, Notes, UsageError
from strf_plugin.formats.bundles import members
from strf_plugin.formats.kinds import PathName, detect_kind, find_paths
from strf_plugin.formats.own_outputs import Output, own_output
from strf_plugin.formats.source import Source


def protect_inputs(
    outputs: Iterable[PathName],
    inputs: Iterable[PathName | None],
    replaceable: Collection[Output] = tuple(Output),
) -> None:
    """Raise `UsageError` if an output is one of the input files, by whatever name or link.

    A file that only lies in an input folder may be replaced if it holds no data, or is one of our
    ``replaceable`` results.
    """
    existing = {key: path for path in outputs if (key := _identity(path))}
    for given in filter(None, inputs) if existing else ():
        with suppress(FormatError):  # The reading reports an input that is missing.
            for file, is_named in find_paths(given, Notes()):
                output = existing.get(_identity(file) or (0, 0))
                if output and (is_named or _holds_data(Source(file), replaceable)):
                    raise _refusal(output, file)


def protect_recorded_inputs(outputs: Iterable[PathName], result: xr.Dataset) -> None:
    """The same by the checksums that a result records of its inputs, as it records no paths."""
    protect_checksummed(outputs, json.loads(result.attrs.get("inputs", "[]")))


def protect_checksummed(outputs: Iterable[PathName], inputs: Iterable[dict[str, str]]) -> None:
    recorded = {one["sha256"]: one["name"] for one in inputs}
    for output in filter(_identity, outputs) if recorded else ():
        with suppress(FormatError):  # What cannot be read was no input.
            if name := recorded.get(Source(output).checksum()):
                raise _refusal(output, name)


def _identity(path: PathName) -> tuple[int, int] | None:
    """The same for every link to a file, and for every spelling that the file system accepts."""
    try:
        status = Source(path).path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _holds_data(source: Source, replaceable: Collection[Output]) -> bool:
    try:
        if members(source.path, Notes()) != [source.path]:
            return True
        if output := own_output(source):
            return output not in replaceable
        return detect_kind(source) is not None
    except FormatError:
        return True  # A damaged input is still the user's.


def _refusal(output: PathName, name: PathName) -> UsageError:
    which = "an input" if Path(name).name == Path(output).name else f"the input {os.fspath(name)}"
    return UsageError(
        f"cannot write {output}: it is {which}, which would be lost; choose another name",
        code="output-is-input",
    )
