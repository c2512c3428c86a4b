"""Made-up antennas, and the ANTEX text that describes them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.simulation.constellations import CONSTELLATIONS, LOW_COST_SIGNALS, satellite_names


@dataclass(frozen=True)
class Antenna:
    """A calibration for a system's first and second signal, without dependence on azimuth."""

    offsets_mm: tuple[tuple[float, float, float], tuple[float, float, float]]
    """North, east and up for a receiver; x, y and z for a satellite."""
    amplitudes_mm: tuple[float, float]
    last_angle_deg: int = 90
    step_deg: int = 5

    def table_mm(self, signal: int) -> tuple[Floats, Floats]:
        """Angles from the axis in degrees, and the variation there."""
        angles = np.arange(0.0, self.last_angle_deg + 1, self.step_deg)
        shape = np.sin(np.pi * angles / self.last_angle_deg) ** 2
        return angles, np.round(self.amplitudes_mm[signal] * shape, 2)

    def variation_m(self, signal: int, angle_rad: Floats) -> Floats:
        return np.interp(np.degrees(angle_rad), *self.table_mm(signal)) / 1000


RECEIVER_ANTENNAS = {
    "SIMULATED_A     NONE": Antenna(((1.0, -0.5, 90.0), (-0.5, 0.5, 120.0)), (-9.0, -6.0)),
    "SIMULATED_B     NONE": Antenna(((-1.5, 1.0, 65.0), (0.5, -1.0, 58.0)), (-3.0, -5.0)),
}
POINT_ANTENNA = Antenna(((0.0, 0.0, 0.0),) * 2, (0.0, 0.0))
"""For a receiver whose file names no antenna: its phase centre is its reference point."""

SATELLITE_OFFSET_MM = 1000.0
"""Towards the Earth, so that the phase centre does not depend on the yaw."""
SATELLITE_ANTENNA = Antenna(((0.0, 0.0, SATELLITE_OFFSET_MM),) * 2, (-4.0, -4.0), 17, 1)


def antex_text(
    antenna_types: Iterable[str], systems: Iterable[str], comment: str, *, low_cost: bool = False
) -> str:
    """ANTEX 1.4 with the satellites of ``systems`` and the receiver antennas named.

    ``low_cost`` adds the bands of such receivers, with the calibration of the second signal.
    """
    bands = {}
    for system in systems:
        codes = CONSTELLATIONS[system].signals + LOW_COST_SIGNALS[system] * low_cost
        bands[system] = list(dict.fromkeys(code[0] for code in codes))
    cards = [
        _card(f"{1.4:8.1f}{'':12}M", "ANTEX VERSION / SYST"),
        _card("A", "PCV TYPE / REFANT"),
        _card(comment, "COMMENT"),
        _card("", "END OF HEADER"),
    ]
    for system in bands:
        for sv in satellite_names(system):
            identity = f"{CONSTELLATIONS[system].block:20}{sv:20}{system}9{sv[1:]}"
            cards += _entry(identity, SATELLITE_ANTENNA, {system: bands[system]})
    for name in antenna_types:
        cards += _entry(name, RECEIVER_ANTENNAS[name], bands)
    return "\n".join([*cards, ""])


def _card(content: str, label: str) -> str:
    return f"{content:60.60}{label}"


def _entry(identity: str, antenna: Antenna, bands: Mapping[str, list[str]]) -> Iterator[str]:
    yield _card("", "START OF ANTENNA")
    yield _card(identity, "TYPE / SERIAL NO")
    yield _card(f"{'':20}{'SIMULATED':20}{0:6}", "METH / BY / # / DATE")
    yield _card(f"{0:8.1f}", "DAZI")
    yield _card(
        f"{0:8.1f}{antenna.last_angle_deg:6.1f}{antenna.step_deg:6.1f}", "ZEN1 / ZEN2 / DZEN"
    )
    yield _card(f"{sum(map(len, bands.values())):6}", "# OF FREQUENCIES")
    if antenna is SATELLITE_ANTENNA:
        yield _card(f"{1980:6}{1:6}{6:6}{0:6}{0:6}{0:13.7f}", "VALID FROM")
    for system, numbers in bands.items():
        for place, band in enumerate(numbers):
            frequency, signal = f"   {system}0{band}", min(place, 1)
            offset = "".join(f"{value:10.2f}" for value in antenna.offsets_mm[signal])
            yield _card(frequency, "START OF FREQUENCY")
            yield _card(offset, "NORTH / EAST / UP")
            yield "   NOAZI" + "".join(f"{value:8.2f}" for value in antenna.table_mm(signal)[1])
            yield _card(frequency, "END OF FREQUENCY")
    yield _card("", "END OF ANTENNA")
