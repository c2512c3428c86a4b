"""Where the user's station is, well enough to choose fiducials for it."""

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.formats.catalogues.solutions import on_earth
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.observation.names import OBSERVABLE
from strf_plugin.inputs.reading import Inputs
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.network.screening.code_checks import HOPELESS_M
from strf_plugin.network.screening.code_positioning import Ranges, solve_code
from strf_plugin.network.start_positions import FAR_OFF_M
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.survey.station import Station

EPOCHS_USED = 12
"""They give some metres, where a kilometre would do for the choice."""


def place_m(station: Station, inputs: Inputs, systems: str, notes: Notes) -> Floats:
    """The header's position, unless it is missing or the code shows it to be another site's."""
    header_m = station.header_position_m
    found = (_code_position_m(station, inputs, system) for system in systems)
    code_m = next((one for one in found if one is not None), None)
    if header_m is not None and (code_m is None or np.linalg.norm(header_m - code_m) < FAR_OFF_M):
        return header_m
    if code_m is None:
        raise SolutionError(
            f"No fiducials can be chosen for {station.name}: its header has no position, and its "
            "code gives none. Check the file with `strf info`, or put an APPROX POSITION XYZ in "
            "it.",
            code="header-position-wrong",
            station=station.name,
        )
    notes.remark(
        f"The header of {station.name} has {'no' if header_m is None else 'a wrong'} position, so "
        "the fiducials are chosen for that of its code.",
        code="header-position-wrong",
        station=station.name,
    )
    return code_m


def _code_position_m(station: Station, inputs: Inputs, system: str) -> Floats | None:
    """From one system and one code for each satellite, which is quick."""
    part = max(station.parts, key=lambda one: one.sizes["time"])
    names = [str(sv) for sv in part["sv"].values if str(sv)[0] == system]
    codes = sorted(n for n in map(str, part.data_vars) if OBSERVABLE.fullmatch(n) and n[0] != "L")
    navigation = [
        one.isel(sv=own)
        for one in inputs.of(Kind.NAVIGATION)
        if (own := one["sv"].values.astype("U1") == system).any()
    ]
    precise = [] if navigation else inputs.of(Kind.SP3)
    if not (names and codes and (navigation or precise)):
        return None
    part = part[codes].sel(sv=names).transpose("time", "sv")
    part = part.isel(time=slice(None, None, -(-part.sizes["time"] // EPOCHS_USED)))
    values_m = np.nan_to_num([part[code].values for code in codes])
    fullest = np.count_nonzero(values_m, axis=(1, 2)).argmax()
    states = Ephemerides.build(navigation, precise, Notes()).states(part["time"].values, names)
    code_m = values_m[fullest] + SPEED_OF_LIGHT_M_S * states.clock_s
    used = (values_m[fullest] > 0) & np.isfinite(code_m) & (states.record >= 0)
    epoch = np.nonzero(used)[0]
    fit = solve_code(
        Ranges(
            epoch,
            np.zeros_like(epoch),
            code_m[used],
            np.zeros(len(epoch)),
            states.position_m[used],
            states.velocity_m_s[used],
        )
    )
    return (
        fit.position_m if fit and fit.scatter_m < HOPELESS_M and on_earth(fit.position_m) else None
    )
