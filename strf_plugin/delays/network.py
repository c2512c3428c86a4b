"""Delay tables with what their solution needs: fiducial coordinates, clock links and orbits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.delays.model import satellite_states
from strf_plugin.delays.table import DelayTable, gather_delays
from strf_plugin.errors import Notes, SolutionError, UsageError, sole
from strf_plugin.estimation.elimination import FREE_FIDUCIALS
from strf_plugin.formats.kinds import Kind
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.frame.catalogue.position import StationPosition
from strf_plugin.frame.datum import Datum, to_orbit_frame, with_frame
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import CATALOGUES, Inputs
from strf_plugin.inputs.station_options import with_known_names
from strf_plugin.labels import choose_labels
from strf_plugin.network.epochs import sample_epochs
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.timing.clock_links import Link, collect_links, linked_names, respelled
from strf_plugin.timing.link_adjustment import link_clocks, report_gaps
from strf_plugin.timing.link_delays import check_link_delays, given_delay_s
from strf_plugin.wording import describe_span, find_station, listing, standard_name, station_label


@dataclass(frozen=True)
class DelayCampaign:
    """Every delay of ``table`` has an orbit, a clock difference and a known fiducial."""

    mobile: str
    table: DelayTable
    known: Mapping[str, StationPosition]
    links: Sequence[Link]
    ephemerides: Ephemerides
    options: Options
    """With the names that the data have for the stations."""
    labels: Mapping[str, str]
    datum: Datum
    """Leads from the frame of the orbits, in which ``known`` is, to that of the result."""


def gather_delay_campaign(inputs: Inputs, options: Options, notes: Notes) -> DelayCampaign:
    if options.antenna or options.antenna_height or options.position:
        raise UsageError(
            "--antenna, --antenna-height and --position are for RINEX observations. Delays are "
            "between the markers, and take the fiducials' coordinates from a catalogue."
        )
    if options.receiver_delay or inputs.of(Kind.RECEIVER_DELAY_TABLE):
        raise UsageError(
            "Receiver delays are for RINEX observations. With a delay table the clocks are those "
            "of the links; calibrate them with --link-delay."
        )
    catalogue = Catalogue.build(with_frame(inputs.of(*CATALOGUES), options.frame), notes)
    tables = [respelled(one, catalogue.stations) for one in inputs.of(Kind.DELAY_TABLE)]
    table = _chosen(gather_delays(tables, notes), options)
    mobile = _mobile(inputs, table, catalogue, options.mobile)
    if mobile in table.stations:
        raise SolutionError(
            f"{mobile} is a fiducial of the delay table, whose `station` is the other end of each "
            "delay. Check --mobile."
        )
    names = [mobile, *table.stations]
    located = catalogue.locate(names, table.middle, Notes())
    places = {name: located[name].position_m if name in located else None for name in names}
    links = collect_links(inputs.link_tables(places, notes), inputs.of(Kind.CLOCK), names, notes)
    if between_references := [link.name for link in links if link.method]:
        notes.warn(
            f"The links {listing(between_references)} are between laboratories' reference clocks. "
            "Unless the delays refer to those too, give the difference with --link-delay.",
            code="link-uncalibrated",
        )
    options = with_known_names(options, names, links)
    links = _calibrated(links, options, notes)
    labels = choose_labels(names, catalogue.stations, station_label)
    span = describe_span(table.time[0], table.time[-1])
    ephemerides = inputs.ephemerides(table.time[0], table.time[-1], notes)
    known = catalogue.locate(table.stations, table.middle, notes)
    known |= catalogue.locate([mobile], table.middle, Notes())
    known, datum = to_orbit_frame(known, [mobile], table.middle, notes)

    losses = Notes()
    if unknown := [name for name in table.stations if name not in known]:
        losses.warn(
            f"No coordinates are known for {listing(unknown)}. Give a catalogue.",
            code="coordinates-missing",
            station=sole(unknown),
        )
    no_clock = np.isnan(link_clocks(links, table.time, table.stations, mobile).offset_s)
    report_gaps(links, no_clock, table.stations, mobile, losses)
    states = satellite_states(ephemerides, table.time, table.sv, table.epoch, table.satellite)
    if (no_orbit := np.isnan(states[0][:, :1])).any():
        losses.warn(
            f"No healthy orbit is known for {no_orbit.sum()} observations of "
            f"{listing(np.unique(table.sv[table.satellite[no_orbit[:, 0]]]))} in {span}.",
            code="orbit-missing",
        )
    table = table.where(~no_orbit & ~no_clock[table.epoch] & ~np.isin(table.stations, unknown))
    too_few = options.orbits == "free" and len(table.stations) < FREE_FIDUCIALS
    if losses.warnings and (too_few or not table.stations):
        left = "Fewer than the four fiducials of --orbits free are" if too_few else "No delay is"
        cause = losses.only("warning")[0]
        raise SolutionError(
            f"{left} left. {' '.join(losses.warnings)}", code=cause.code, station=cause.station
        )
    notes.extend(losses)
    return DelayCampaign(mobile, table, known, links, ephemerides, options, labels, datum)


def _chosen(table: DelayTable, options: Options) -> DelayTable:
    wanted = np.ones(len(table.time), bool)
    if options.start is not None:
        wanted &= table.time >= options.start
    if options.end is not None:
        wanted &= table.time < options.end
    if options.interval is not None:
        epochs = sample_epochs(table.time, 1.0 * wanted, options.interval)
        wanted = np.isin(np.arange(len(wanted)), epochs)
    kept = wanted[table.epoch]
    if options.systems is not None:
        kept &= np.isin(table.sv.astype("U1"), list(options.systems))[table.satellite]
    if not kept.any():
        raise SolutionError(
            f"The delays span {describe_span(table.time[0], table.time[-1])}, and none is left by "
            "--start, --end and --systems.",
            code="delays-missing",
        )
    return table.where(kept[:, None])


def _mobile(inputs: Inputs, table: DelayTable, catalogue: Catalogue, asked: str | None) -> str:
    """The one asked for, or named by the table, or linked without being a fiducial."""
    stated = (str(one.attrs.get("mobile", "")) for one in inputs.of(Kind.DELAY_TABLE))
    names = set(map(standard_name, stated)) - {""}
    records = inputs.of(Kind.LINK_TABLE, Kind.CLOCK)
    linked = linked_names([respelled(one, [*table.stations, *names]) for one in records])
    if asked:
        return find_station(asked, {*names, *linked, *table.stations}) or asked
    names = names or linked - {*table.stations}
    if len(names) > 1:
        names = {name for name in names if name not in catalogue} or names
    if not names:
        raise SolutionError(
            "No clock link reaches the mobile. Delays need one from it to any fiducial: give a "
            "table with the columns time,station,reference,offset, or a RINEX clock file.",
            code="link-missing",
        )
    if len(names) > 1:
        raise SolutionError(
            f"Which of {listing(sorted(names))} is the mobile? Use --mobile.", code="mobile-unknown"
        )
    return names.pop()


def _calibrated(links: list[Link], options: Options, notes: Notes) -> list[Link]:
    check_link_delays(options.link_delay, [(k.station, k.reference) for k in links], notes)
    delays_s = (given_delay_s(options.link_delay, k.station, k.reference) for k in links)
    return [
        replace(link, offset_s=link.offset_s - (delay_s or 0.0))
        for link, delay_s in zip(links, delays_s, strict=True)
    ]
