"""The main workflow: read, frame, reduce, adjust, report."""

from collections.abc import Mapping

import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.estimation.state import Adjustment
from strf_plugin.formats.kinds import Kind
from strf_plugin.inputs.options import GivenDelays, Moment, Options
from strf_plugin.inputs.reading import InputList, Inputs, read_inputs
from strf_plugin.solution.campaign import Progress, better_start_m, gather
from strf_plugin.solution.result import build_result


def solve(
    inputs: InputList,
    *,
    mobile: str | None = None,
    reference: str | None = None,
    orbits: str = "relaxed",
    orbit_sigma: float | None = None,
    systems: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    interval: float | None = None,
    mask: float | None = None,
    ambiguities: str = "auto",
    header_positions: bool = False,
    reader: str = "fast",
    link_delay: GivenDelays | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The mobile's coordinates and every station's clock, in the frame of the fiducials.

    Parameters
    ----------
    inputs
        Files, folders, globs and Datasets in any order: observations, navigation or SP3 orbits,
        catalogues, ANTEX, BLQ and clock links. A delay table may stand in for the observations.
        Their kinds are found from their content.
    mobile
        Four- or nine-character name. By default the one station that no catalogue holds.
    reference
        The station whose clock is the time scale. By default the steadiest fiducial.
    orbits
        ``relaxed`` estimates the orbit errors under a prior, ``fixed`` takes the orbits as they
        are, and ``free`` solves each satellite position afresh, which needs four fiducials.
    orbit_sigma
        The prior of ``relaxed`` in metres. By default it follows the system and the source.
    systems
        Letters of ``GRECJ``. By default all that are usable.
    start, end
        The window in GPS time; ``end`` is exclusive.
    interval
        Sampling of the adjustment in seconds. By default 300 s, and denser below 8 hours of data.
        Clocks come at the rate of the data whatever it is.
    mask
        Elevation mask in degrees; 7 by default.
    ambiguities
        ``auto`` fixes those that pass validation; ``float`` fixes none.
    header_positions
        Let fiducials that no catalogue holds use the position in their header.
    reader
        ``fast``, or ``georinex`` to decode through ``georinex.load``.
    link_delay
        Known hardware delays of clock links in seconds, as ``{"MOST-IRKU": 12.5e-9}`` or one
        number for all. The others are estimated, or with a delay table taken to be zero.
    progress
        Is called with a few words before each step.

    Warnings are issued as `StrfWarning`, and kept in the result's ``warnings`` attribute. Expected
    failures raise `StrfError`.
    """
    options = Options.of(
        mobile=mobile,
        reference=reference,
        orbits=orbits,
        orbit_sigma=orbit_sigma,
        systems=systems,
        start=start,
        end=end,
        interval=interval,
        mask=mask,
        ambiguities=ambiguities,
        header_positions=header_positions,
        reader=reader,
        link_delay=link_delay,
    )
    notes = Notes()
    result = solve_with(inputs, options, notes, progress or (lambda _: None))
    notes.emit()
    return result


def solve_with(given: InputList, options: Options, notes: Notes, progress: Progress) -> xr.Dataset:
    progress("Reading")
    inputs = read_inputs(given, options, notes)
    if _has_only_delays(inputs, notes):
        from strf_plugin.delays.result import solve_delay_tables

        progress("Adjusting the delays")
        return solve_delay_tables(inputs, options, notes)

    campaign = gather(inputs, options, notes)  # The frame: fiducials at the date, and clock links.
    del inputs  # The campaign holds what is still needed of them.

    def reduce_and_adjust(start_m: Mapping[str, Floats] | None) -> tuple[Adjustment, Notes]:
        progress("Reducing the observations")
        network = campaign.reduce(own := Notes(), start_m)
        progress("Adjusting")
        return campaign.adjust(network, campaign.mobiles[0], own), own

    adjustment, said = reduce_and_adjust(None)
    if start_m := better_start_m(adjustment):
        adjustment, said = reduce_and_adjust(start_m)
    notes.extend(said)

    progress("Solving the clocks")
    return build_result(campaign, adjustment, notes)


def _has_only_delays(inputs: Inputs, notes: Notes) -> bool:
    has_delays, has_rinex = bool(inputs.of(Kind.DELAY_TABLE)), bool(inputs.of(Kind.OBSERVATION))
    if has_delays and has_rinex:
        notes.warn("The delay table is not used, as RINEX observations are given too.")
    return has_delays and not has_rinex
