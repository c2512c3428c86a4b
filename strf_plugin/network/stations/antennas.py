"""Find the calibration of a receiver's or a satellite's antenna among ANTEX files."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from strf_plugin.errors import FormatError, Notes, StrfError
from strf_plugin.formats.antex import Antex, AntexEntry, split_antenna_type
from strf_plugin.models.antenna import Pattern
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.models.timescales import week_and_seconds

_NO_RADOME = "NONE"
_NO_ANTENNA = {"", "UNKNOWN", "UNKNOWN_EXT", "UNK", "NONE", "N/A", "NA", "ANTENNA"}
_UNCALIBRATED = "its phase centre is not modelled, so its height may be wrong by 0.1 m"


@dataclass(frozen=True)
class Calibration:
    """The entry of an ANTEX file that was matched."""

    entry: AntexEntry
    azimuth_deg: float = 0.0
    """Of the north mark of a receiver's antenna."""
    _patterns: dict[tuple, Pattern] = field(default_factory=dict, repr=False, compare=False)

    @property
    def name(self) -> str:
        name = self.entry.antenna_type.strip()
        return f"{name} serial {self.unit}" if self.unit else name

    @property
    def unit(self) -> str:
        """The serial number, if this is an individual calibration of a receiver's antenna."""
        return "" if self.entry.is_satellite else self.entry.serial

    @property
    def block(self) -> str | None:
        """A satellite's type, such as ``BLOCK IIF``."""
        return self.name if self.entry.is_satellite else None

    @property
    def source(self) -> str:
        return self.entry.filename

    def age_yr(self, time: np.datetime64) -> float:
        """How long before ``time`` this IGS release came out; zero for other calibrations."""
        week = _recency(self.entry)[1]
        return max(float(week_and_seconds(time)[0] - week) / 52.18, 0.0) if week else 0.0

    def pattern(self, system: str, weights: Mapping[int, float]) -> Pattern:
        """The phase centre of a linear combination, given as a weight for each RINEX band."""
        key: tuple = system, *((band, round(float(weight), 12)) for band, weight in weights.items())
        if key not in self._patterns:
            pattern = self._combine(system, dict(key[1:]))
            self._patterns[key] = pattern.turned(np.radians(self.azimuth_deg))
        return self._patterns[key]

    def _combine(self, system: str, weights: Mapping[int, float]) -> Pattern:
        tables = self.entry.tables
        parts = [tables.frequencies[self._nearest(system, band)] for band in weights]

        def combined(name: str) -> np.ndarray:
            return np.tensordot(list(weights.values()), [getattr(part, name) for part in parts], 1)

        offset_m = combined("offset_m")
        return Pattern(
            offset_m if self.entry.is_satellite else offset_m[[1, 0, 2]],
            np.radians(tables.first_zenith_deg),
            np.radians(tables.zenith_step_deg),
            combined("mean_m"),
            None if parts[0].by_azimuth_m is None else combined("by_azimuth_m"),
        )

    def substitutes(self, system: str, bands: Iterable[int]) -> list[str]:
        """Such as ``G02 for E05``, for each band whose frequency is not calibrated."""
        pairs = [(self._nearest(system, band), f"{system}{band:02}") for band in bands]
        return [f"{used} for {asked}" for used, asked in pairs if _hertz(used) != _hertz(asked)]

    def _nearest(self, system: str, band: int) -> str:
        asked, codes = f"{system}{band:02}", self.entry.tables.frequencies
        if asked in codes:
            return asked
        known = [code for code in codes if _hertz(code)]
        if not known:
            raise FormatError(
                f"{self.source}: antenna {self.name} has no known frequency; remove that entry"
            )
        wanted_hz = frequency_hz(system, band)
        return min(known, key=lambda code: (abs(_hertz(code) - wanted_hz), code[0] != "G", code))


@dataclass(frozen=True)
class Antennas:
    """The calibrations of several files. The order of the files does not matter."""

    _receivers: Mapping[str, Sequence[AntexEntry]]
    _satellites: Mapping[str, Sequence[AntexEntry]]
    files: tuple[str, ...]

    @classmethod
    def build(cls, antex_list: Sequence[Antex]) -> "Antennas":
        # Relative and absolute calibrations differ by centimetres, so they are never mixed.
        used = [antex for antex in antex_list if antex.absolute] or antex_list
        receivers, satellites = defaultdict(list), defaultdict(list)
        for antex in used:
            for entry in antex.entries:
                if entry.is_satellite:
                    satellites[entry.serial].append(entry)
                else:
                    receivers[split_antenna_type(entry.antenna_type)[0]].append(entry)
        return cls(dict(receivers), dict(satellites), tuple(sorted(a.filename for a in used)))

    def receiver(
        self, antenna_type: str, station: str, notes: Notes, serial: str = ""
    ) -> Calibration | None:
        """The calibration of this unit, else the mean of its type, else those without radome."""
        model, radome = split_antenna_type(antenna_type)
        if model in _NO_ANTENNA:
            notes.warn(
                f"{station}: the antenna type is unknown; {_UNCALIBRATED}; give --antenna",
                code="antenna-uncalibrated",
                station=station,
            )
            return None
        label = f"{station}: antenna {model} {radome}".strip()
        with_radome = self._entries(model, radome)
        entries = with_radome or self._entries(model, _NO_RADOME)
        if not entries:
            where = f"is not in {', '.join(self.files)}" if self.files else "has no calibration"
            notes.warn(
                f"{label} {where}; {_UNCALIBRATED}; give an ANTEX file that has it",
                code="antenna-uncalibrated",
                station=station,
            )
            return None
        own = [entry for entry in entries if _is_same_unit(entry.serial, serial)]
        fitting = own or [entry for entry in entries if not entry.serial]
        entry = max(fitting or entries, key=_recency)
        if not radome:
            notes.warn(
                f"{label} has no radome code; taken as {_NO_RADOME}",
                code="antenna-approximate",
                station=station,
            )
        elif not with_radome:
            notes.warn(
                f"{label} has no calibration with its radome; that of {model} {_NO_RADOME} is "
                "used, which may shift the height by a centimetre or two",
                code="antenna-approximate",
                station=station,
            )
        header = f"serial number {serial}" if serial else "no serial number"
        if own:
            notes.remark(
                f"{label} has {header}, whose individual calibration is used",
                code="antenna-calibration-chosen",
                station=station,
            )
        elif not fitting:
            notes.warn(
                f"{label} has {header} and no type mean; the calibration of serial number "
                f"{entry.serial} is used, and units differ by some millimetres",
                code="antenna-approximate",
                station=station,
            )
        elif units := [e.serial for e in self._receivers[model] if e.serial]:
            # Some files keep only five characters of a serial number, which prove no identity.
            alike = [u for u in units if serial.startswith(u) or serial.endswith(u)]
            (notes.warn if alike else notes.remark)(
                f"{label} has {header}; the type mean is used, as no individual calibration has "
                f"that number and radome (there is one of {(alike or units)[0]})",
                code="antenna-calibration-chosen",
                station=station,
            )
        if len({other.filename for other in fitting}) > 1:
            notes.remark(
                f"{label} is in several ANTEX files; {entry.filename} is used",
                code="antenna-calibration-chosen",
                station=station,
            )
        return Calibration(entry)

    def satellite(self, sv: str, time: np.datetime64) -> Calibration | None:
        """The calibration of the vehicle that has this PRN at this time."""
        valid = [
            entry
            for entry in self._satellites.get(sv, ())
            if not (time < entry.validity[0] or time > entry.validity[1])
        ]
        # An old file does not know that the PRN has passed on, so the latest start wins. Days, as
        # releases differ about the hour.
        valid.sort(key=lambda e: (e.validity[0].astype("M8[D]").astype(np.int64), _recency(e)))
        return Calibration(valid[-1]) if valid else None

    def _entries(self, model: str, radome: str) -> list[AntexEntry]:
        return [
            entry
            for entry in self._receivers.get(model, ())
            if (split_antenna_type(entry.antenna_type)[1] or _NO_RADOME) == radome
        ]


def _is_same_unit(first: str, second: str) -> bool:
    return bool(first and second) and first.upper().lstrip("0") == second.upper().lstrip("0")


def _recency(entry: AntexEntry) -> tuple[int, int, str]:
    """Orders by IGS model and week. An entry from outside the IGS is the user's own, and wins."""
    release = re.fullmatch(r"IGS(\d\d)_(\d{4})", entry.release)
    model, week = (int(release[1]), int(release[2])) if release else (100, 0)
    return model, week, entry.filename


def _hertz(code: str) -> float:
    """Zero for a frequency that the package does not know."""
    try:
        return float(frequency_hz(code[0], int(code[1:])))
    except (KeyError, ValueError, StrfError):
        return 0.0
