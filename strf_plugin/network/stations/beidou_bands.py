"""Which carrier a file means by BeiDou's band 1: B1I up to RINEX 3.02, B1C since 3.04.

Converters write either under any version, and the two differ by 14 MHz.
"""

import numpy as np
import xarray as xr

from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.frequencies import frequency_hz

B1I_MODES, SHARED_MODES = ("I", "Q"), ("X", "")
"""Tracking modes that only B1I has, and those that may be either. All others are B1C's."""

SMALLEST_STEP_M = 100.0
"""Over this change of range the carriers differ by 0.9 m, more than the noise of the code."""


def b1i_modes(dataset: xr.Dataset) -> set[str]:
    """The tracking modes in which band 1 of this Dataset is B1I."""
    return {*B1I_MODES, *(mode for mode in SHARED_MODES if _is_b1i(dataset, mode))}


def _is_b1i(dataset: xr.Dataset, mode: str) -> bool:
    """By the cycles of phase in a metre of code, and failing that by the version."""
    names = [f"C1{mode}", f"L1{mode}"]
    own = [i for i, sv in enumerate(dataset["sv"].values) if str(sv)[0] == "C"]
    if own and all(name in dataset for name in names):
        values = np.array([dataset[name].transpose("time", "sv").values.T[own] for name in names])
        code_m, cycles = np.diff(np.where(values != 0, values, np.nan))
        if (clear := (np.abs(code_m) > SMALLEST_STEP_M) & np.isfinite(cycles)).any():
            found_hz = SPEED_OF_LIGHT_M_S * np.median(cycles[clear] / code_m[clear])
            return bool(found_hz < (frequency_hz("C", 1) + frequency_hz("C", 2)) / 2)
    return str(dataset.attrs.get("version", "3.04")) < "3.025"
