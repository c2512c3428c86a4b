"""Receivers' calibrated delays, and what they make of the clocks.

A receiver's measured clock is its true one plus the total delay D of the codes that define it. For
two codes that is their ionosphere-free combination, (f1² D1 − f2² D2) / (f1² − f2²).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, sole
from strf_plugin.estimation.state import Adjustment
from strf_plugin.formats.code_names import Code, code_text, parse_codes
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.variables import labels, variable
from strf_plugin.wording import listing

SAME_DELAY_S = 1e-12
"""Two statements of a delay that differ by less are one."""

UNCALIBRATED = "uncalibrated hardware delays"


@dataclass(frozen=True)
class Calibration:
    """What one source says of one station."""

    source: str
    rank: int
    """The lowest that fits the clock's signals is used."""
    delays_s: Mapping[tuple[Code, ...], float]
    """By code or pair of codes; with none, for whichever define the clock."""

    def total_s(self, codes: tuple[Code, ...]) -> float | None:
        for key in (codes, ()):
            if key in self.delays_s:
                return self.delays_s[key]
        if len(codes) != 2 or any((code,) not in self.delays_s for code in codes):
            return None
        first, second = (frequency_hz(code.system, code.band) ** 2 for code in codes)
        first_s, second_s = (self.delays_s[(code,)] for code in codes)
        return (first * first_s - second * second_s) / (first - second)


Calibrations: TypeAlias = Mapping[str, Sequence[Calibration]]
"""By station."""


@dataclass(frozen=True)
class Delay:
    """The total delay in the signals that define a station's clock."""

    seconds: float
    source: str


def calibrated_modes(calibrations: Calibrations) -> dict[str, set[tuple[str, int, str]]]:
    """By station, the system, band and tracking mode of each code that has a delay."""
    return {
        station: {
            (code.system, code.band, mode)
            for one in found
            for codes in one.delays_s
            for code in codes
            for mode in code.modes
        }
        for station, found in calibrations.items()
    }


def clock_signals(adjustment: Adjustment) -> dict[str, str]:
    receivers, defining = adjustment.network.receivers, adjustment.sample.parameters.clock_signals
    return {
        m.name: m.signals[i] if i >= 0 else "" for m, i in zip(receivers, defining, strict=True)
    }


def receiver_delays(
    calibrations: Calibrations, signals: Mapping[str, str], notes: Notes
) -> dict[str, Delay]:
    """Of the stations that have one for their ``signals``."""
    found = {
        name: _fitting(name, calibrations[name], text, notes)
        for name, text in signals.items()
        if text and calibrations.get(name)
    }
    return {name: delay for name, delay in found.items() if delay}


def pair_delay_s(delays: Mapping[str, Delay], station: str, reference: str) -> float:
    """What to take off a measured clock difference: nothing, unless both ends are calibrated."""
    if station in delays and reference in delays:
        return delays[station].seconds - delays[reference].seconds
    return 0.0


def calibrate(
    result: xr.Dataset, delays: Mapping[str, Delay], reference: str, notes: Notes
) -> xr.Dataset:
    """With the delays taken off ``clock_offset``, and the variables that say so."""
    names = result["station"].values.tolist()
    done = [name for name in names if name in delays and reference in delays and len(delays) > 1]
    signals = dict(zip(names, result["clock_signals"].values.tolist(), strict=True))
    _report(delays, done, reference, signals, notes)
    includes, state = UNCALIBRATED, "no"
    if len(done) == len(names):
        includes, state = "no hardware delays but the errors of their calibrations", "yes"
    elif done:
        includes, state = f"{UNCALIBRATED}, except where clock_calibrated is true", "partly"
    taken_s = xr.Variable("station", [pair_delay_s(delays, name, reference) for name in names])
    offset = result["clock_offset"].variable - taken_s
    offset.attrs = result["clock_offset"].attrs | {
        "long_name": f"clock minus that of {reference}, with {includes}",
        "includes": includes,
        "calibrated": state,
    }
    own = [delays.get(name, Delay(np.nan, "")) for name in names]
    return result.assign(
        clock_offset=offset,
        clock_calibrated=variable(
            "station",
            np.isin(names, done),
            "1",
            "whether its delay and the reference's are taken off the clock offset",
        ),
        clock_calibration=labels("station", [d.source for d in own], "source of receiver_delay"),
        receiver_delay=variable(
            "station",
            np.array([d.seconds for d in own]),
            "s",
            "calibrated total delay in the signals that define the clock",
        ),
    )


def _codes(signals: str) -> tuple[Code, ...]:
    """Of a label such as ``G C1C C2W L1C L2W``, whose first word may go on after the system."""
    return parse_codes(" ".join([signals[:1], *signals.split()[1:]]))


def _fitting(name: str, given: Sequence[Calibration], signals: str, notes: Notes) -> Delay | None:
    codes = _codes(signals)
    totals = [(one, one.total_s(codes)) for one in sorted(given, key=lambda one: one.rank)]
    fitting = [(one, total_s) for one, total_s in totals if total_s is not None]
    if not fitting:
        held = dict.fromkeys(code_text(key) for one in given for key in one.delays_s)
        notes.warn(
            f"{name}: the calibration of {listing(dict.fromkeys(one.source for one in given))} is "
            f"refused. It is for {', '.join(held)}, and the clock is defined by "
            f"{code_text(codes) or 'other codes'} ({signals}). Give the delays of those, or "
            "observations and --systems with the calibrated signals.",
            code="clock-uncalibrated",
            station=name,
        )
        return None
    best, best_s = fitting[0]
    for other, other_s in totals:
        if other_s is None and other.rank < best.rank:
            notes.warn(
                f"{name}: {other.source} is for other signals, so {best.source} is used.",
                code="clock-calibration-chosen",
                station=name,
            )
        elif other_s is not None and abs(other_s - best_s) > SAME_DELAY_S:
            said = (
                f"{name}: the delay is {1e9 * best_s:.3f} ns by {best.source}, and "
                f"{1e9 * other_s:.3f} ns by {other.source}"
            )
            if other.rank == best.rank:
                notes.warn(
                    f"{said}, so neither is used. Give the right one with --receiver-delay.",
                    code="clock-uncalibrated",
                    station=name,
                )
                return None
            notes.remark(
                f"{said}; the first is used.", code="clock-calibration-chosen", station=name
            )
    return Delay(best_s, best.source)


def _report(
    delays: Mapping[str, Delay],
    done: Sequence[str],
    reference: str,
    signals: Mapping[str, str],
    notes: Notes,
) -> None:
    if delays and reference not in delays:
        notes.warn(
            f"No clock is calibrated: the reference {reference} has no delay, so that of "
            f"{listing(delays)} is not applied. Give its delay too, or another --reference.",
            code="clock-uncalibrated",
            station=reference,
        )
    elif delays and (raw := [name for name in signals if name not in delays]):
        (notes.remark if done else notes.warn)(
            f"The clocks of {listing(raw)} are not calibrated: they have no delay, so that of the "
            f"reference {reference} is not applied to them.",
            code="clock-uncalibrated",
            station=sole(raw),
        )
    if mixed := [name for name in done if _codes(signals[name]) != _codes(signals[reference])]:
        notes.warn(
            f"The clocks of {listing(mixed)} are defined by other codes than that of {reference}. "
            "The satellites' biases between those codes stay in, and can reach a nanosecond.",
            code="clock-code-bias",
            station=sole(mixed),
        )
