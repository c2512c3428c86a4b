"""What the headers say, against what the data hold."""

from collections.abc import Sequence

import numpy as np

from strf_plugin.errors import Notes
from strf_plugin.formats.observation.header import ObservationHeader
from strf_plugin.formats.observation.reader import EARLY_END_S
from strf_plugin.models.timescales import to_gps
from strf_plugin.network.stations.antennas import Antennas
from strf_plugin.quality.records import Records
from strf_plugin.quality.sampling import EVEN_SHARE, Sampling
from strf_plugin.survey.identity import file_label
from strf_plugin.survey.station import Station, setups
from strf_plugin.wording import describe_time, listing


def check_headers(
    station: Station,
    headers: Sequence[ObservationHeader],
    records: Records,
    sampling: Sampling,
    notes: Notes,
) -> None:
    """``headers`` are those of the files that were read whole. Datasets have none."""

    def remark(text: str) -> None:
        notes.remark(f"{station.name}: {text}.", code="header-unlike-data", station=station.name)

    parts = {file_label(part): part for part in station.parts}
    headers = [header for header in headers if header.filename in parts]
    if absent := _absent_signals(headers, records):
        remark(f"the header announces {listing(absent)}, of which there is no observation")
    for name, part in parts.items():
        stated_s, time = float(part.attrs.get("interval") or np.nan), part["time"].values
        local_s = sampling.local_s[
            min(np.searchsorted(records.time, time[len(time) // 2]), len(records.time) - 1)
        ]
        if abs(stated_s / local_s - 1) > EVEN_SHARE:
            remark(f"{name} states an interval of {stated_s:g} s, but has one of {local_s:.3g} s")
    slack_s = np.fmax(EARLY_END_S, sampling.interval_s)
    for header in headers:
        first, last = parts[header.filename]["time"].values[[0, -1]]
        for word, stated, found in (
            ("FIRST", header.first_time, first),
            ("LAST", header.last_time, last),
        ):
            if stated is None:
                continue
            stated = to_gps(np.array([stated], "datetime64[ns]"), header.time_system)[0]
            late_s = (found - stated) / np.timedelta64(1, "s")
            # The reader has already reported a file that ends early.
            if late_s > slack_s or (word == "FIRST" and late_s < -slack_s):
                remark(
                    f"TIME OF {word} OBS in {header.filename} is {describe_time(stated)}, but that "
                    f"epoch is at {describe_time(found)}"
                )


def check_antennas(station: Station, antennas: Antennas, notes: Notes) -> None:
    for part in station.parts:
        for _, setup in setups(part, station.name, Notes()):
            antennas.receiver(setup.antenna_type, station.name, notes, setup.serial)


def _absent_signals(headers: Sequence[ObservationHeader], records: Records) -> list[str]:
    """Codes and phases. RINEX 2 has one list for all systems, so any of them may fill it."""
    held = {one.label for one in records.signals}
    held |= {f"{one.system} {one.phase_name}" for one in records.signals}
    held |= {label[2:] for label in held}
    announced = [
        name if header.version < 3 else f"{system} {name}"
        for header in headers
        for system, names in header.signals.items()
        for name in names
        if name[0] in "CPL"
    ]
    return [label for label in dict.fromkeys(announced) if label not in held]
