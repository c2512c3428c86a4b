"""Find the stations of a window whose data prove to be poor once read, and replace fiducials."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from strf_plugin.arrays import Times
from strf_plugin.errors import Notes, StrfError
from strf_plugin.formats.kinds import Kind
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.parsing import ALL_SYSTEMS
from strf_plugin.inputs.reading import Inputs, read_inputs
from strf_plugin.quality.fitness import completeness_during, slips_too_often
from strf_plugin.quality.verdict import COMPLETENESS
from strf_plugin.survey.station import Station, group_stations
from strf_plugin.workflows.archive.index import Entry
from strf_plugin.workflows.archive.windows import Spare, Window
from strf_plugin.workflows.fetch.needs import usable_epochs


def observations_of(station: str, files: Iterable[Entry], inputs: Inputs) -> list[xr.Dataset]:
    """By the index's name for the station, which the files need not have."""
    names = {e.name for e in files if e.kind == Kind.OBSERVATION and e.stations == station}
    return [
        item.content
        for item in inputs.items
        if item.kind is Kind.OBSERVATION and Path(item.name).name in names
    ]


def with_better_fiducials(window: Window, inputs: Inputs) -> Window | None:
    """None if no fiducial is poor, or no spare is better. The reference stays, however it is."""
    options = window.options
    if not window.spares:
        return None
    mobiles = (_station(name, window.files, inputs, options) for name in options.named_mobiles)
    if not (epochs := [_epochs(mobile) for mobile in mobiles if mobile]):
        return None
    wanted, notes = np.unique(np.concatenate(epochs)), Notes()
    sound = (spare for spare in window.spares if _is_sound(spare, wanted, options))
    better = replace(window, spares=())
    for name in (name for name in window.fiducials if name != options.reference):
        fault = _fault(_station(name, window.files, inputs, options), wanted, options)
        if fault and (spare := next(sound, None)):
            better = _exchanged(better, name, spare)
            notes.warn(
                f"{spare.name} replaces the fiducial {name}, which {fault}.",
                code="fiducial-replaced",
                station=name,
            )
    return replace(better, exchanges=tuple(notes.findings)) if notes.findings else None


def with_one_frequency(window: Window, inputs: Inputs) -> list[str]:
    """Those mobiles of a cluster that would make the others do without their second frequency."""
    options = window.options
    mobiles = {name: _station(name, window.files, inputs, options) for name in options.mobiles}
    is_dual = {
        name: len(usable_epochs(mobile, options.systems or ALL_SYSTEMS, 2)) > 0
        for name, mobile in mobiles.items()
        if mobile
    }
    return [name for name in is_dual if not is_dual[name]] if any(is_dual.values()) else []


def _station(name: str, files: Iterable[Entry], inputs: Inputs, options: Options) -> Station | None:
    parts = [part.assign_attrs(station=name) for part in observations_of(name, files, inputs)]
    try:
        return next(iter(group_stations(parts, options.start, options.end, Notes()).values()), None)
    except StrfError:
        return None


def _epochs(station: Station) -> Times:
    return np.unique(np.concatenate([part["time"].values for part in station.parts]))


def _fault(station: Station | None, wanted: Times, options: Options) -> str:
    if station is None:
        return "has no usable data"
    if (share := completeness_during(_epochs(station), wanted)) < COMPLETENESS[1]:
        return f"has data for {share:.0%} of the mobile's time"
    return "slips too often" if slips_too_often(station, options.systems or ALL_SYSTEMS) else ""


def _is_sound(spare: Spare, wanted: Times, options: Options) -> bool:
    paths = [entry.path for entry in spare.files if entry.kind == Kind.OBSERVATION]
    try:
        inputs = read_inputs(paths, options, Notes())
    except StrfError:
        return False
    return not _fault(_station(spare.name, spare.files, inputs, options), wanted, options)


def _exchanged(window: Window, name: str, spare: Spare) -> Window:
    def others(files: Iterable[Entry]) -> list[Entry]:
        return [e for e in files if e.kind != Kind.OBSERVATION or e.stations != name]

    files = {entry.path: entry for entry in (*others(window.files), *spare.files)}
    return replace(
        window,
        fiducials=tuple(sorted({*window.fiducials, spare.name} - {name})),
        files=tuple(files.values()),
        earlier=(*others(window.earlier), *spare.earlier),
    )
