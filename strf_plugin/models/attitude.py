"""Satellite attitude: nominal yaw steering, and the times at which the real yaw is uncertain.

Axes follow the IGS: z points to the Earth, y along the solar panels, and x to the sunlit side. This
yaw steering asks for a half turn at orbit noon and midnight, the faster the lower the Sun stands
over the orbit plane (angle β), and each type of satellite departs from it there in its own way.
The departures are flagged, not modelled, and the rare shadow of the Moon is neglected.

A wrong yaw moves the antenna by up to twice its horizontal offset (0.8 m on GPS IIF), of which a
baseline of 1,000 km sees a twentieth; the wrong wind-up is the same at all stations and goes into
the satellite's clock.
"""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, unit
from strf_plugin.models.light_time import inertial_velocity_m_s

SHADOW_RADIUS_M = 6_500e3
"""The Earth's radius and the 120 km that the penumbra adds at the height of the orbits."""

GEOSTATIONARY_INCLINATION_DEG = 10.0
"""Geostationary satellites stay within 3° of the equator, and the others are inclined over 25°."""

_GPS_ORBIT_DEG_S = 0.00836


@dataclass(frozen=True)
class _YawLaw:
    """Where a type of satellite leaves its nominal yaw. Angles but β are along the orbit."""

    turn_beta_deg: float = 0.0
    """Below this |β| the turns are not nominal, from before noon or midnight to after it."""
    turn_before_deg: float = 0.0
    turn_after_deg: float = 0.0
    shadow_recovery_deg: float | None = None
    """How long after leaving the shadow the yaw is nominal again; None if it is so inside too."""
    orbit_normal_beta_deg: float = 0.0
    """Below this |β| the satellite does not yaw at all."""
    unknown_mode_beta_deg: tuple[float, float] = (0.0, 0.0)
    """In this range of |β| it may be yawing or not."""


def _rate_limited(yaw_deg_s: float, shadow_recovery_deg: float | None) -> _YawLaw:
    """A GPS satellite that falls behind when the nominal yaw outruns its fastest (Kouba 2009)."""
    orbit_to_yaw = _GPS_ORBIT_DEG_S / yaw_deg_s
    beta_deg = float(np.degrees(np.arctan(orbit_to_yaw)))
    # More than half a turn, as a yaw bias sends some satellites the long way round.
    return _YawLaw(beta_deg, beta_deg / 2, 190 * orbit_to_yaw, shadow_recovery_deg)


# Blocks II and IIA spin freely in the shadow and need up to 30 minutes to find the Sun again.
_GPS_IIA = _rate_limited(0.08, shadow_recovery_deg=15.0)
# The satellites that plan their turns start early and slew symmetrically about noon and midnight.
_GLONASS = _YawLaw(2.1, 3.3, 3.3, shadow_recovery_deg=0.0)
_GALILEO_IOV = _YawLaw(2.0, 15.0, 15.0)
_GALILEO_FOC = _YawLaw(4.1, 10.0, 10.0)
_BEIDOU_3 = _YawLaw(3.0, 15.0, 15.0)
# Below 4° some BeiDou-2 satellites stop yawing and some do not; the switch is commanded.
_BEIDOU_2 = _YawLaw(unknown_mode_beta_deg=(0.0, 4.5))

_LAWS_BY_BLOCK = {
    "BLOCK IIIA": _YawLaw(5.8, 15.0, 15.0),
    "BLOCK IIR": _rate_limited(0.2, shadow_recovery_deg=None),
    "BLOCK IIF": _rate_limited(0.11, shadow_recovery_deg=0.0),
    "BLOCK IIA": _GPS_IIA,
    "GLONASS-M": _GLONASS,
    "GALILEO-1": _GALILEO_IOV,
    "GALILEO-2": _GALILEO_FOC,
    "BEIDOU-2": _BEIDOU_2,
    "BEIDOU-3": _BEIDOU_3,
    "QZSS-2": _YawLaw(5.0, 7.5, 7.5),
    "QZSS": _YawLaw(orbit_normal_beta_deg=20.0, unknown_mode_beta_deg=(17.0, 23.0)),
}
"""By the start of the ANTEX name; the first match counts."""

_ANY_SATELLITE = _YawLaw(6.0, 15.0, 20.0, shadow_recovery_deg=15.0)
_LAWS_BY_SYSTEM = {
    "R": _YawLaw(2.1, 15.0, 15.0, shadow_recovery_deg=0.0),
    "E": _YawLaw(4.1, 15.0, 15.0),
    "C": _BEIDOU_2,
    "J": _YawLaw(unknown_mode_beta_deg=(0.0, 23.0)),
}
"""For any other block, or none: what covers all the blocks of the system."""


def nominal_axes(position_m: Floats, sun_m: Floats) -> Floats:
    """Yaw-steering axes (..., 3, 3), rows x, y, z, from ECEF positions (..., 3) that broadcast."""
    z = -unit(position_m)
    return _axes(unit(np.cross(z, sun_m)), z)


def body_axes(
    position_m: Floats, velocity_m_s: Floats, sun_m: Floats, sv: str, block: str | None
) -> Floats:
    """`nominal_axes`, but orbit-normal where the satellite ``sv`` is known not to yaw.

    That is always so in geostationary orbit, and for QZS-1 under a low Sun. ``velocity_m_s`` is
    ECEF, and ``block`` the satellite's type in ANTEX.
    """
    normal = unit(_angular_momentum(position_m, velocity_m_s))
    beta_deg = _beta_deg(normal, sun_m)
    fixed = _geostationary(normal) | (beta_deg < _law(sv[0], block).orbit_normal_beta_deg)
    # In the IGS's axes BeiDou flies with x forward and QZSS with x backward.
    unsteered = _axes(normal if sv[0] == "J" else -normal, -unit(position_m))
    return np.where(fixed[..., None, None], unsteered, nominal_axes(position_m, sun_m))


def uncertain_attitude(
    position_m: Floats, velocity_m_s: Floats, sun_m: Floats, system: str, block: str | None
) -> Flags:
    """True (...) where the real yaw may be far from that of `body_axes`; false for NaN."""
    law = _law(system, block)
    normal = unit(_angular_momentum(position_m, velocity_m_s))
    beta_deg = _beta_deg(normal, sun_m)
    ahead = np.cross(normal, position_m)
    from_midnight_deg = np.degrees(
        np.arctan2(np.vecdot(ahead, sun_m), -np.vecdot(position_m, sun_m))
    )
    from_turn_deg = (from_midnight_deg + 90) % 180 - 90

    uncertain = (from_turn_deg > -law.turn_before_deg) & (from_turn_deg < law.turn_after_deg)
    uncertain &= beta_deg < law.turn_beta_deg
    lowest_deg, highest_deg = law.unknown_mode_beta_deg
    uncertain |= (beta_deg >= lowest_deg) & (beta_deg < highest_deg)
    if law.shadow_recovery_deg is not None:
        half_deg = _half_shadow_deg(position_m, beta_deg)
        end_deg = half_deg + law.shadow_recovery_deg
        uncertain |= (
            (half_deg > 0) & (from_midnight_deg > -half_deg) & (from_midnight_deg < end_deg)
        )
    return uncertain & ~_geostationary(normal)


def _law(system: str, block: str | None) -> _YawLaw:
    matches = (law for name, law in _LAWS_BY_BLOCK.items() if (block or "").startswith(name))
    return next(matches, _LAWS_BY_SYSTEM.get(system, _ANY_SATELLITE))


def _half_shadow_deg(position_m: Floats, beta_deg: Floats) -> Floats:
    """Half the arc of the orbit that lies in the shadow; zero if it passes by."""
    cos_radius = np.sqrt(1 - SHADOW_RADIUS_M**2 / np.vecdot(position_m, position_m))
    return np.degrees(np.arccos(np.minimum(cos_radius / np.cos(np.radians(beta_deg)), 1)))


def _angular_momentum(position_m: Floats, velocity_m_s: Floats) -> Floats:
    return np.cross(position_m, inertial_velocity_m_s(position_m, velocity_m_s))


def _beta_deg(normal: Floats, sun_m: Floats) -> Floats:
    """|β|, the Sun's angle from the orbit plane."""
    return np.degrees(np.arcsin(np.minimum(np.abs(np.vecdot(normal, unit(sun_m))), 1)))


def _geostationary(normal: Floats) -> Flags:
    return normal[..., 2] > np.cos(np.radians(GEOSTATIONARY_INCLINATION_DEG))


def _axes(y: Floats, z: Floats) -> Floats:
    return np.stack(np.broadcast_arrays(np.cross(y, z), y, z), axis=-2)
