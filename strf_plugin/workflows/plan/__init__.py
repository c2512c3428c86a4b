"""How well would a station here be determined? The paper's section 4, for any network."""

import json
from collections.abc import Iterable
from dataclasses import asdict

import numpy as np
import xarray as xr

from strf_plugin.delays.forecast import forecast
from strf_plugin.errors import Notes, SolutionError, UsageError
from strf_plugin.formats.almanac import read_almanac
from strf_plugin.formats.kinds import Kind, find_inputs
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.parsing import ALL_SYSTEMS, Moment
from strf_plugin.inputs.provenance import software
from strf_plugin.inputs.reading import CATALOGUES, InputList, Inputs, Item, as_list, read_inputs
from strf_plugin.threads import one_blas_thread
from strf_plugin.workflows.plan import paper as published
from strf_plugin.workflows.plan import places
from strf_plugin.workflows.plan.result import plan_dataset, point_out
from strf_plugin.workflows.plan.satellites import place_satellites
from strf_plugin.workflows.plan.settings import Settings

UNDATED = np.datetime64("2025-01-01", "ns")
"""The epoch of catalogue coordinates if nothing gives one; a plan does not feel plate motion."""


@one_blas_thread()
def plan(
    inputs: InputList | None = None,
    *,
    fiducials: str | Iterable[places.Fiducial] | None = None,
    nearest: int | None = None,
    latitude: places.Axis | None = None,
    longitude: places.Axis | None = None,
    paper: bool = False,
    orbits: str | None = None,
    orbit_sigma: float | None = None,
    clocks: str | None = None,
    weighting: str | None = None,
    delay_sigma: float | None = None,
    clock_sigma: float | None = None,
    fiducial_sigma: float | None = None,
    systems: str | None = None,
    start: Moment | None = None,
    hours: float | None = None,
    interval: float | None = None,
    mask: float | None = None,
) -> xr.Dataset:
    """The sigmas and correlations that a mobile station would get at each point of a grid.

    Parameters
    ----------
    inputs
        Catalogues, and navigation, SP3 or almanac files. Without orbits the constellation is
        nominal.
    fiducials, nearest
        Names out of the catalogues (default: all), and new stations as ``"NAME,LAT,LON[,HEIGHT]"``
        or as such tuples. ``nearest`` keeps that many, nearest to the middle of the grid.
    latitude, longitude
        Degrees: a number, a sequence or ``"FIRST:LAST:STEP"``. Default: around the fiducials.
    paper
        The paper's fiducials and grid, with Table 2 as ``published_sigma``. The defaults become
        free orbits, the printed weighting and 18 GPS satellites.
    orbits, orbit_sigma
        ``relaxed`` (default; a prior of 1.5 m at each observation), ``fixed`` or ``free``.
    clocks
        ``linked`` (default), or ``estimated`` at each epoch.
    weighting, delay_sigma, clock_sigma, fiducial_sigma
        As for `solve_delays`: seconds, seconds and metres. Each is 3 cm by default.
    systems, start, hours, interval, mask
        The schedule. Default: the 24 hours that the orbits cover best, every 3600 s, above 15°.

    Returns
    -------
    ``sigma`` (latitude, longitude, component) in metres and ``correlation``, both NaN where the
    position is not determined; ``status``, which also marks nearly singular geometry.
    """
    settings = Settings.of(
        paper,
        orbits=orbits,
        orbit_sigma=orbit_sigma,
        clocks=clocks,
        weighting=weighting,
        delay_sigma=delay_sigma,
        clock_sigma=clock_sigma,
        fiducial_sigma=fiducial_sigma,
        systems=systems,
        start=start,
        hours=hours,
        interval=interval,
        mask=mask,
    )
    if paper:
        if any(given is not None for given in (fiducials, nearest, latitude, longitude)):
            raise UsageError("--paper sets the fiducials and the grid; leave out it or them.")
        fiducials = published.FIDUCIALS
        latitude, longitude = published.LATITUDES_DEG, published.LONGITUDES_DEG

    notes = Notes()
    given = _read(inputs, settings, () if paper else CATALOGUES, notes)
    satellites = place_satellites(given, settings, paper, notes)
    catalogue = Catalogue.build(given.of(*CATALOGUES), notes)
    epoch = UNDATED if satellites.start is None else satellites.start
    network = places.choose_fiducials(fiducials, catalogue, epoch, notes)
    network = places.keep_nearest(network, nearest, latitude, longitude)
    if len(network) < settings.assumptions.fiducials_needed:
        raise SolutionError(
            f"Free orbits take at least four fiducials (n ≥ 4), but there are only "
            f"{', '.join(network)}. Add a fiducial, or use --orbits relaxed.",
            code="too-few-fiducials",
        )
    grid = places.grid_axes(latitude, longitude, network)
    fiducial_m, mobile_m = np.array([*network.values()]), places.grid_positions_m(*grid)
    found = forecast(satellites.position_m, fiducial_m, mobile_m, settings.assumptions)

    result = plan_dataset(found, *grid, network)
    point_out(result, settings, notes)
    notes.emit()
    return (published.with_published(result) if paper else result).assign_attrs(
        software=software(),
        orbit_source=satellites.source,
        satellites=len(satellites.system),
        systems="".join(letter for letter in ALL_SYSTEMS if letter in satellites.system),
        start="" if satellites.start is None else str(satellites.start.astype("M8[s]")),
        epochs=len(settings.seconds),
        options=json.dumps(asdict(settings), default=lambda time: str(time.astype("M8[s]"))),
        inputs=json.dumps(given.provenance),
        **notes.attributes(),
    )


def _read(
    inputs: InputList | None, settings: Settings, catalogues: tuple[Kind, ...], notes: Notes
) -> Inputs:
    """Only the kinds that a plan uses, so that a whole campaign's folder may be given."""
    is_empty = inputs is None or (isinstance(inputs, list | tuple) and not inputs)
    given = [] if inputs is None or is_empty else as_list(inputs)
    files = find_inputs([item for item in given if not isinstance(item, xr.Dataset)], notes)
    kinds = (Kind.NAVIGATION, Kind.SP3, *catalogues)
    if unused := sorted({kind for _, kind in files} - {Kind.ALMANAC, *kinds}):
        notes.remark(
            f"Of no use to this plan, and skipped: {', '.join(unused)}.", code="input-unused"
        )
    almanacs = [
        Item(kind, source.path.name, source.checksum(), read_almanac(source, notes, settings.start))
        for source, kind in files
        if kind is Kind.ALMANAC
    ]
    others = [item for item in given if isinstance(item, xr.Dataset)]
    rest = [*others, *(source.path for source, kind in files if kind in kinds)]
    return Inputs((*almanacs, *(read_inputs(rest, Options(), notes).items if rest else ())))
