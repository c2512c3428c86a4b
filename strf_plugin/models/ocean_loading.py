"""Displacement by the load of the ocean tides: IERS Conventions (2010), section 7.1.2.

A BLQ record gives eleven waves. The station's response to the tidal potential is smooth in
frequency, so it is interpolated from these to the minor waves of each band, which also brings in
the 18.6-year modulation. Unlike the Conventions' HARDISP, which takes splines to 342 waves, this
takes one polynomial a band to the waves of 0.2 mm or more in the potential; the two differ by
0.03 mm on its example of a 4 cm load. Neglected, as there: shallow-water waves such as M4 (up to
1 mm on some coasts) and the atmosphere's load (1 mm tidal, up to 2 cm with the weather).
"""

from functools import cache
from importlib.resources import files

import numpy as np

from strf_plugin.arrays import Floats, Times
from strf_plugin.models.coarse_grid import through_grid
from strf_plugin.models.tidal_arguments import DOODSON_RATES_DEG_H, doodson_angles_rad

GRID_STEP_S = 300
"""Interpolation over this step is good to 0.02 mm where the load is 10 cm."""

_BLQ_WAVES = np.array(
    [
        [2, 0, 0, 0, 0, 0],  # M2
        [2, 2, -2, 0, 0, 0],  # S2
        [2, -1, 0, 1, 0, 0],  # N2
        [2, 2, 0, 0, 0, 0],  # K2
        [1, 1, 0, 0, 0, 0],  # K1
        [1, -1, 0, 0, 0, 0],  # O1
        [1, 1, -2, 0, 0, 0],  # P1
        [1, -2, 0, 1, 0, 0],  # Q1
        [0, 2, 0, 0, 0, 0],  # Mf
        [0, 1, 0, -1, 0, 0],  # Mm
        [0, 0, 2, 0, 0, 0],  # Ssa
    ]
)
_BAND_PHASE = (-1, 1j, 1)
"""With signed amplitudes, long-period, diurnal and semidiurnal waves lead by 180°, 90° and 0°."""


def ocean_loading_m(time: Times, amplitude_m: Floats, phase_deg: Floats) -> Floats:
    """Displacement (T, 3) east, north and up at ``time`` (T,).

    ``amplitude_m`` and ``phase_deg`` (3, 11) are a BLQ record: rows up, west and south; columns
    M2 S2 N2 K2 K1 O1 P1 Q1 Mf Mm Ssa; phases are lags behind Greenwich.
    """
    multipliers, spread = _minor_waves()
    up, west, south = amplitude_m * np.exp(-1j * np.radians(phase_deg))
    waves_m = spread @ np.stack([-west, -south, up], axis=-1)
    return through_grid(
        lambda nodes: (np.exp(1j * (doodson_angles_rad(nodes) @ multipliers.T)) @ waves_m).real,
        time,
        GRID_STEP_S,
    )


@cache
def _minor_waves() -> tuple[Floats, np.ndarray]:
    """Doodson multipliers (W, 6) of all waves, and the map (W, 11) from BLQ's waves to them."""
    text = files("strf_plugin.models").joinpath("tidal_potential.txt").read_text("utf-8")
    table = np.loadtxt(text.splitlines())
    multipliers, potential_m = table[:, :6], table[:, 6]
    speed = multipliers @ DOODSON_RATES_DEG_H
    main = (_BLQ_WAVES[:, None] == multipliers).all(axis=-1).argmax(axis=-1)
    spread = np.zeros((len(table), len(main)), dtype=complex)
    for band, phase in enumerate(_BAND_PHASE):
        rows, columns = multipliers[:, 0] == band, _BLQ_WAVES[:, 0] == band
        weights = _interpolation_weights(speed[rows], speed[main[columns]])
        ratio = potential_m[rows, None] / np.abs(potential_m[main[columns]])
        spread[np.ix_(rows, columns)] = phase * ratio * weights
    return multipliers, spread


def _interpolation_weights(speed: Floats, known: Floats) -> Floats:
    """Weights (n, k) of the polynomial through k known speeds, held constant beyond them."""
    inside = np.clip(speed, known.min(), known.max()) - known.mean()
    return np.vander(inside, len(known)) @ np.linalg.inv(np.vander(known - known.mean()))
