"""The fiducial stations of a plan, and the grid of places for which it predicts the accuracy."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, SolutionError, UsageError, sole
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.inputs.site_text import parse_site
from strf_plugin.labels import choose_labels
from strf_plugin.models.spherical import geodetic
from strf_plugin.wording import find_station, standard_name, station_label

Fiducial: TypeAlias = str | Sequence[str | float]
Axis: TypeAlias = str | ArrayLike

MOST_FIDUCIALS = 40
"""The work grows with the cube of their number, and a regional network has fewer."""
MOST_POINTS = 300_000
"""The globe at half a degree."""
HEIGHT_LIMIT_M = 10_000.0
"""Above any mountain; more is another unit."""

GRID_STEPS_DEG = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60)
GRID_INTERVALS = 6
"""The default grid has about this many each way, which fits a terminal."""


def choose_fiducials(
    wanted: str | Iterable[Fiducial] | None,
    catalogue: Catalogue,
    time: np.datetime64,
    notes: Notes,
) -> dict[str, Floats]:
    """ECEF by name. Those that are wanted; else the whole catalogue."""
    entries = [] if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    texts = [",".join(map(str, np.array(item, object, ndmin=1))) for item in entries]
    placed = [_new_fiducial(text) for text in texts if "," in text]
    asked = [standard_name(text) for text in texts if "," not in text]
    names = [find_station(name, catalogue.stations) or name for name in asked]
    everyone = [*names, *(name for name, _ in placed)]
    if twice := sorted({name for name in everyone if everyone.count(name) > 1}):
        raise UsageError(f"The fiducial {', '.join(twice)} is given twice.")
    if absent := [name for name in names if name not in catalogue]:
        raise SolutionError(
            f"No catalogue among the inputs holds {', '.join(absent)}. Add one that does, or "
            "write --fiducial NAME,LATITUDE,LONGITUDE.",
            code="coordinates-missing",
            station=sole(absent),
        )
    # A plan needs the places to a kilometre, so doubts about frames and epochs do not matter.
    listed = names or [name for name in catalogue.stations if name not in everyone]
    located = catalogue.locate(listed, time, Notes())
    if doubtful := [name for name in listed if name not in located]:
        notes.warn(
            f"Left out {', '.join(doubtful)}: the catalogues give no single position.",
            code="coordinates-missing",
            station=sole(doubtful),
        )
    labels = choose_labels(listed, [*catalogue.stations, *everyone], station_label)
    fiducials = {labels[name]: located[name].position_m for name in listed if name in located}
    if not fiducials and not placed:
        raise UsageError(
            "A plan needs fiducials: give a catalogue, --fiducial NAME,LATITUDE,LONGITUDE, or "
            "--paper."
        )
    return fiducials | dict(placed)


def keep_nearest(
    fiducials: dict[str, Floats], count: int | None, latitude: Axis | None, longitude: Axis | None
) -> dict[str, Floats]:
    """The ``count`` fiducials that are nearest to the middle of the grid; all if it is None."""
    if count is not None:
        if not isinstance(count, int | np.integer) or count < 1:
            raise UsageError(f"--nearest must be a whole number of 1 or more, not {count!r}.")
        if latitude is None or longitude is None:
            raise UsageError("--nearest needs a place: give --latitude and --longitude.")
        middle_m = grid_positions_m(*grid_axes(latitude, longitude, fiducials)).mean(axis=0)
        names = sorted(fiducials, key=lambda name: np.linalg.norm(fiducials[name] - middle_m))
        fiducials = {name: fiducials[name] for name in names[:count]}
    if len(fiducials) > MOST_FIDUCIALS:
        raise UsageError(
            f"There are {len(fiducials)} fiducials, and a plan takes at most {MOST_FIDUCIALS}. "
            "Pick some with --fiducial NAME, or with --nearest COUNT."
        )
    return fiducials


def grid_axes(
    latitude: Axis | None, longitude: Axis | None, fiducials: dict[str, Floats]
) -> tuple[Floats, Floats]:
    """Rising latitudes and longitudes in degrees; by default a box around the fiducials."""
    north, east, _ = (np.atleast_1d(values) for values in geodetic([*fiducials.values()]))
    if np.ptp(east % 360) < np.ptp(east) - 1:  # The network straddles the date line.
        east = east % 360
    extent = max(np.ptp(north), np.ptp(east)) or GRID_INTERVALS
    step = next(step for step in GRID_STEPS_DEG if step * GRID_INTERVALS >= extent)
    axes = (
        np.unique(_around(north, step).clip(-90, 90))
        if latitude is None
        else _parse_axis("latitude", latitude, 90),
        _around(east, step) if longitude is None else _parse_axis("longitude", longitude, 360),
    )
    if len(axes[0]) * len(axes[1]) > MOST_POINTS:
        raise UsageError(f"The grid has more than {MOST_POINTS:,} points; lengthen its steps.")
    return axes


def grid_positions_m(latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    """ECEF (P, 3) on the ellipsoid, latitude by latitude."""
    north, east = np.meshgrid(latitude_deg, longitude_deg, indexing="ij")
    return np.column_stack(pymap3d.geodetic2ecef(north.ravel(), east.ravel(), 0.0))


def _around(degrees: Floats, step: float) -> Floats:
    first, last = np.floor(degrees.min() / step - 0.01), np.ceil(degrees.max() / step + 0.01)
    return np.round(np.arange(first, last + 1) * step, 9)


def _parse_axis(name: str, given: Axis, limit_deg: float) -> Floats:
    try:
        if isinstance(given, str) and ":" in given:
            first, last, step = map(float, given.split(":"))
            if not (step > 0 and 0 <= (last - first) / step <= MOST_POINTS):
                raise ValueError
            values = np.round(first + step * np.arange(int((last - first) / step + 1e-9) + 1), 9)
        else:
            values = np.array(given.split(",") if isinstance(given, str) else given, float)
        if not values.size or not (np.abs(values) <= limit_deg).all():
            raise ValueError
    except (TypeError, ValueError):
        raise UsageError(
            f"--{name} takes degrees within ±{limit_deg}: one value, a list as 10,25,40, or "
            f"FIRST:LAST:STEP rising as 10:60:5; not {given!r}."
        ) from None
    return np.unique(values)


def _new_fiducial(text: str) -> tuple[str, Floats]:
    try:
        name, latitude, longitude, height_m = parse_site(text)
        on_earth = abs(latitude) <= 90 and abs(longitude) <= 360 and abs(height_m) <= HEIGHT_LIMIT_M
        if not (on_earth and name):
            raise ValueError
    except ValueError:
        raise UsageError(
            f"--fiducial {text!r} must be one name of a catalogue, or NAME,LATITUDE,LONGITUDE"
            "[,HEIGHT] in degrees and metres, as ASHK,38,58. Repeat the option for each fiducial."
        ) from None
    return name, np.array(pymap3d.geodetic2ecef(latitude, longitude, height_m))
