"""Carrier frequencies by RINEX system letter and band number, as in RINEX 4."""

from strf_plugin.errors import UsageError

_L1_HZ = 1575.42e6
_L2_HZ = 1227.60e6
_L5_HZ = 1176.45e6
_E5B_HZ = 1207.14e6
_E5_HZ = 1191.795e6
_E6_HZ = 1278.75e6

BANDS_HZ: dict[str, dict[int, float]] = {
    "G": {1: _L1_HZ, 2: _L2_HZ, 5: _L5_HZ},
    "R": {1: 1602e6, 2: 1246e6, 3: 1202.025e6, 4: 1600.995e6, 6: 1248.06e6},
    "E": {1: _L1_HZ, 5: _L5_HZ, 6: _E6_HZ, 7: _E5B_HZ, 8: _E5_HZ},
    "C": {1: _L1_HZ, 2: 1561.098e6, 5: _L5_HZ, 6: 1268.52e6, 7: _E5B_HZ, 8: _E5_HZ},
    "J": {1: _L1_HZ, 2: _L2_HZ, 5: _L5_HZ, 6: _E6_HZ},
    "I": {1: _L1_HZ, 5: _L5_HZ, 9: 2492.028e6},
    "S": {1: _L1_HZ, 5: _L5_HZ},
}
"""GLONASS bands 1 and 2 are those of channel 0. BeiDou's B1I is band 2 (RINEX 3.02 calls it 1)."""

_CHANNEL_SPACING_HZ = {("R", 1): 562_500.0, ("R", 2): 437_500.0}


def frequency_hz(system: str, band: int, channel: int = 0) -> float:
    """The carrier frequency. ``channel`` counts only on GLONASS bands 1 and 2."""
    if band not in BANDS_HZ.get(system, {}):
        raise UsageError(f"satellite system {system!r} has no frequency band {band}")
    return BANDS_HZ[system][band] + channel * _CHANNEL_SPACING_HZ.get((system, band), 0.0)
