"""The user algorithms of the navigation messages: Keplerian elements and GLONASS state vectors.

Positions are Earth-fixed at the instant asked for, and refer to the satellite's antenna. The
systems' frames agree with the ITRF to centimetres and are not told apart. (GLONASS was 0.4 m off
before September 2007.)
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from strf_plugin.arrays import Flags, Floats, dot
from strf_plugin.models.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S

KEPLER_ELEMENTS = (
    *("sqrtA", "Eccentricity", "Io", "Omega0", "omega", "M0", "DeltaN", "OmegaDot", "IDOT"),
    *("Cuc", "Cus", "Crc", "Crs", "Cic", "Cis", "Toe"),
)
"""The elements under georinex's names."""

GPS_GM_M3_S2 = 3.986005e14
"""IS-GPS-200, also used by QZSS. Galileo, BeiDou and GLONASS use the IERS value."""

CGCS_PZ90_ROTATION_RAD_S = 7.292115e-5
"""The Earth's rotation in the BeiDou and GLONASS interface documents."""

BEIDOU_GEO_TILT_RAD = np.radians(-5.0)
"""Elements of BeiDou's geostationary satellites refer to a plane tilted by this angle."""

PZ90_RADIUS_M = 6_378_136.0
PZ90_J2 = 1.08262575e-3
"""With the radius, from the GLONASS interface document."""

KEPLER_ITERATIONS = 4
"""Newton's method reaches rounding error in four steps for eccentricities up to 0.3."""


def _is_beidou_geo(sv: NDArray[np.str_]) -> Flags:
    """Whether each name is one that BeiDou reserves for geostationary satellites."""
    return ((sv >= "C01") & (sv <= "C05")) | ((sv >= "C59") & (sv <= "C63"))


def kepler_position_m(
    elements: Mapping[str, Floats], sv: NDArray[np.str_], seconds: Floats
) -> Floats:
    """Position (..., 3) at ``seconds`` after the time of ephemeris; all arguments broadcast.

    IS-GPS-200 table 20-IV, with each system's constants. ``Toe`` is in the system's own week.
    """
    system, geo = sv.astype("U1"), _is_beidou_geo(sv)
    gm = np.where((system == "G") | (system == "J"), GPS_GM_M3_S2, EARTH_GM_M3_S2)
    rotation = np.where(system == "C", CGCS_PZ90_ROTATION_RAD_S, EARTH_ROTATION_RAD_S)
    radius, latitude, inclination = _in_plane(elements, gm, seconds)
    node = elements["Omega0"] + elements["OmegaDot"] * seconds - rotation * elements["Toe"]

    nodal, normal = radius * np.cos(latitude), radius * np.sin(latitude)
    x, y = _turn(nodal, normal * np.cos(inclination), node)
    y, z = _turn(y, normal * np.sin(inclination), np.where(geo, -BEIDOU_GEO_TILT_RAD, 0.0))
    x, y = _turn(x, y, -rotation * seconds)
    return np.stack([x, y, z], axis=-1)


def _in_plane(
    elements: Mapping[str, Floats], gm: Floats, seconds: Floats
) -> tuple[Floats, Floats, Floats]:
    """Corrected radius, argument of latitude and inclination."""
    axis, e = elements["sqrtA"] ** 2, elements["Eccentricity"]
    mean = elements["M0"] + (np.sqrt(gm / axis**3) + elements["DeltaN"]) * seconds
    eccentric = mean
    for _ in range(KEPLER_ITERATIONS):
        eccentric = eccentric + (mean - eccentric + e * np.sin(eccentric)) / (
            1 - e * np.cos(eccentric)
        )
    cosine = np.cos(eccentric)
    latitude = np.arctan2(np.sqrt(1 - e**2) * np.sin(eccentric), cosine - e) + elements["omega"]
    cos2, sin2 = np.cos(2 * latitude), np.sin(2 * latitude)
    inclination = elements["Io"] + elements["IDOT"] * seconds
    return (
        axis * (1 - e * cosine) + elements["Crc"] * cos2 + elements["Crs"] * sin2,
        latitude + elements["Cuc"] * cos2 + elements["Cus"] * sin2,
        inclination + elements["Cic"] * cos2 + elements["Cis"] * sin2,
    )


def _turn(x: Floats, y: Floats, angle_rad: Floats) -> tuple[Floats, Floats]:
    cosine, sine = np.cos(angle_rad), np.sin(angle_rad)
    return x * cosine - y * sine, x * sine + y * cosine


def glonass_state(state: Floats, lunisolar_m_s2: Floats, seconds: Floats, steps: int) -> Floats:
    """Earth-fixed position and velocity (n, 6), moved on by ``seconds`` (n,).

    The simplified equations of the GLONASS interface document (central term, J2, a constant
    acceleration (n, 3)), in ``steps`` Runge-Kutta steps. Steps of 60 s err by 2 mm in 30 minutes.
    """
    now, extra = np.array(state.T, order="C"), np.ascontiguousarray(lunisolar_m_s2.T)
    step = seconds / steps
    for _ in range(steps):
        k1 = _glonass_rate(now, extra)
        k2 = _glonass_rate(now + step / 2 * k1, extra)
        k3 = _glonass_rate(now + step / 2 * k2, extra)
        k4 = _glonass_rate(now + step * k3, extra)
        now += step / 6 * (k1 + 2 * (k2 + k3) + k4)
    return now.T


def _glonass_rate(state: Floats, extra_m_s2: Floats) -> Floats:
    x, y, z, vx, vy, _ = state
    spin = CGCS_PZ90_ROTATION_RAD_S
    inverse2 = 1 / (x * x + y * y + z * z)
    central = -EARTH_GM_M3_S2 * inverse2 * np.sqrt(inverse2)
    oblate = 1.5 * PZ90_J2 * PZ90_RADIUS_M**2 * inverse2 * central
    common = central + oblate * (1 - 5 * z * z * inverse2)
    rate = np.empty_like(state)
    rate[:3] = state[3:]
    rate[3] = (common + spin**2) * x + 2 * spin * vy
    rate[4] = (common + spin**2) * y - 2 * spin * vx
    rate[5] = (common + 2 * oblate) * z
    rate[3:] += extra_m_s2
    return rate


def relativistic_clock_s(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """The periodic term of a satellite's clock, −2 r·v / c². The Earth's rotation drops out."""
    return dot(position_m, velocity_m_s) * (-2 / SPEED_OF_LIGHT_M_S**2)
