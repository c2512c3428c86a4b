"""Geoid undulations from a GTX or GeoTIFF grid, which PROJ interpolates bilinearly."""

import os
import re
import struct
from pathlib import Path

import numpy as np
from pyproj import Transformer
from pyproj.exceptions import ProjError

from strf_plugin.arrays import Floats
from strf_plugin.errors import FormatError, UsageError
from strf_plugin.frame.operations import offline
from strf_plugin.frame.projection import place

LARGEST_UNDULATION_M = 120.0
"""The geoid lies from 107 m below the ellipsoid to 86 m above it."""

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GTX_HEADER = struct.Struct(">4d2i")


class Geoid:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise UsageError(f"--geoid takes the path of a grid, not {path!r}.")
        # An absolute path is no URL to PROJ, and no name to look for in its own folders.
        file = Path(path).expanduser().absolute()
        self.name = file.name
        if not file.is_file():
            raise UsageError(f"--geoid {path}: there is no such file.")
        if "," in str(file):
            raise UsageError(f"--geoid {file}: PROJ opens no path with a comma; rename or move it.")
        _require_geoid(file)
        quoted = str(file).replace('"', '""')
        try:
            with offline():
                self._shift = Transformer.from_pipeline(
                    f'+proj=vgridshift +grids="{quoted}" +multiplier=1'
                )
        except ProjError:
            raise FormatError(
                f"{self.name}: PROJ cannot read it as a geoid grid in latitude and longitude."
            ) from None

    def undulation_m(self, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
        """The geoid's height above the ellipsoid, for arrays (n,)."""
        with offline():
            shifted = self._shift.transform(longitude_deg, latitude_deg, 0 * latitude_deg)
        undulation_m = np.asarray(shifted[2])
        if (lacking := ~np.isfinite(undulation_m)).any():
            raise UsageError(
                f"{self.name} has no value at {place(latitude_deg, longitude_deg, lacking)}, which "
                "is outside the grid or in a gap of it; give --geoid a grid that covers the place."
            )
        if (largest_m := abs(undulation_m).max(initial=0)) > LARGEST_UNDULATION_M:
            raise FormatError(f"{self.name}: is no geoid in metres, as it holds {largest_m:.0f}.")
        return undulation_m


def _require_geoid(file: Path) -> None:
    """PROJ takes any vertical grid, and finds a cut GTX file out only where it is cut."""
    try:
        with file.open("rb") as opened:
            start = opened.read(1 << 16)
    except OSError as error:
        raise FormatError(f"{file}: cannot be read ({error.strerror}).") from None
    if start.startswith(_TIFF_STARTS):
        kind = re.search(rb'name="TYPE"[^>]*>(\w+)<', start)
        if kind and kind[1] != b"VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL":
            raise FormatError(f"{file.name}: is a grid of {kind[1].decode()}, and no geoid.")
        return
    rows, columns = _GTX_HEADER.unpack_from(start.ljust(_GTX_HEADER.size, b"\0"))[4:]
    if (
        file.suffix.lower() != ".gtx"
        or file.stat().st_size != _GTX_HEADER.size + 4 * rows * columns
    ):
        raise FormatError(
            f"{file.name}: is no geoid grid, or is cut short; give a GeoTIFF, or a GTX file whose "
            "name ends in .gtx."
        )
