"""Output files that appear whole or not at all."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strf_plugin.errors import StrfError, UsageError

if TYPE_CHECKING:
    import xarray as xr

TEMPORARY_NAME = re.compile(r"\.[0-9a-f]{16}\.part")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise `UsageError` if no file can be made at ``path``. Call it before long work."""
    target = _target(path)
    try:
        if not target.parent.is_dir():
            raise UsageError(
                f"cannot write {path}: the folder {target.parent} does not exist; create it first"
            )
        if target.exists() and not target.is_file():
            raise UsageError(f"cannot write {path}: it is a folder or a device; name a file")
        probe = _temporary(target)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}; choose another place") from error


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path beside ``path``, and rename it to ``path`` if the block succeeds."""
    check_writable(path)
    target = _target(path)
    temporary = _temporary(target)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise StrfError(
            f"cannot write {path}: {error.strerror or error}; free space or choose another place",
            code="write-failed",
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text with LF line ends, atomically."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode())


def remove_leftovers(folder: Path) -> None:
    """Remove the temporary files that a killed process left in a folder."""
    for path in folder.glob(".*.part"):
        if TEMPORARY_NAME.fullmatch(path.name):
            with suppress(OSError):
                path.unlink()


def _target(path: str | os.PathLike[str]) -> Path:
    # Links are followed, so that the rename replaces the file and not the link to it.
    return Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111


def _temporary(target: Path) -> Path:
    # Hidden, so that a search for inputs skips what a killed process left behind.
    return target.with_name(f".{secrets.token_hex(8)}.part")


def write_netcdf(dataset: "xr.Dataset", path: Path, encoding: Any = None) -> None:
    with atomic_path(path) as temporary:
        try:
            dataset.to_netcdf(temporary, engine="netcdf4", encoding=encoding)
        except (RuntimeError, PermissionError) as error:
            # The library hides the system's reason. The folder was just found to be writable.
            raise OSError("the netCDF library failed, as it does on a full disk") from error
