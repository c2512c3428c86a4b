"""The variables of a result that record each station's antenna and its calibration."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.formats.catalogues.sinex_writer import PHASE_CENTER_FREQUENCIES
from strf_plugin.network.reduced_network import Receiver
from strf_plugin.network.stations.antennas import Antennas
from strf_plugin.survey.station import Setup
from strf_plugin.variables import labels, variable


def antenna_variables(receivers: Sequence[Receiver], antennas: Antennas) -> dict[str, xr.Variable]:
    """The azimuth, model and phase centre are those of a station's first antenna."""
    offsets_m = np.zeros((len(receivers), len(PHASE_CENTER_FREQUENCIES), 3))
    models = []
    for receiver, own_m in zip(receivers, offsets_m, strict=True):
        setup = receiver.setups[0]
        found = antennas.receiver(setup.antenna_type, receiver.name, Notes(), setup.serial)
        models.append(found.entry.release if found else "")
        if found:
            patterns = (found.pattern(c[0], {int(c[1:]): 1.0}) for c in PHASE_CENTER_FREQUENCIES)
            own_m[:] = [pattern.offset_m[::-1] for pattern in patterns]
    serials = [", then ".join(dict.fromkeys(s.serial for s in m.setups)) for m in receivers]
    azimuths_deg = [receiver.setups[0].azimuth_deg for receiver in receivers]
    return {
        "antenna_serial": labels("station", serials, "serial number of the antenna"),
        "antenna_azimuth": variable(
            "station", azimuths_deg, "degree", "azimuth of the antenna's north mark"
        ),
        "antenna_model": labels("station", models, "SINEX code of the ANTEX entry"),
        "antenna_frequency": labels(
            "antenna_frequency", PHASE_CENTER_FREQUENCIES, "ANTEX frequency"
        ),
        "antenna_axis": labels("antenna_axis", ["up", "north", "east"], "axis of the antenna"),
        "antenna_phase_center": variable(
            ("station", "antenna_frequency", "antenna_axis"),
            offsets_m,
            "m",
            "phase centre offset in the antenna's own axes; zero if uncalibrated",
        ),
    }


def offset_variables(setups: Sequence[Setup]) -> dict[str, xr.Variable]:
    offsets_m = np.array([setup.delta_m for setup in setups])
    return {
        f"antenna_{name}": variable(
            "station", offsets_m[:, i], "m", f"antenna {name} offset from the marker"
        )
        for i, name in enumerate(("height", "east", "north"))
    }
