"""UTM, and UPS near the poles, on the WGS 84 ellipsoid in whatever frame the position is.

Every solution prints it, and importing pyproj would add 0.2 s. Krüger's series to the third order
in n (Karney 2011, J. Geod. 85, equations 7 to 14 and 35) is within 0.1 mm of the exact mapping.
"""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import geodetic

SEMIMAJOR_AXIS_M, FLATTENING = 6378137.0, 1 / 298.257223563
_N, _E = FLATTENING / (2 - FLATTENING), np.sqrt(FLATTENING * (2 - FLATTENING))
_RECTIFYING_RADIUS_M = SEMIMAJOR_AXIS_M / (1 + _N) * (1 + _N**2 / 4 + _N**4 / 64)
_ALPHA = (
    _N / 2 - 2 * _N**2 / 3 + 5 * _N**3 / 16,
    13 * _N**2 / 48 - 3 * _N**3 / 5,
    61 * _N**3 / 240,
)
POLAR = 0


@dataclass(frozen=True)
class Zone:
    number: int
    """1 to 60, or `POLAR`."""
    is_north: bool

    @classmethod
    def at(cls, position_m: Floats) -> "Zone":
        latitude, longitude, _ = map(float, geodetic(position_m))
        number = int((longitude + 180) // 6) % 60 + 1
        if not -80 <= latitude < 84:
            number = POLAR
        elif 56 <= latitude < 64 and 3 <= longitude < 6:  # Norway
            number = 32
        elif latitude >= 72 and 0 <= longitude < 42:  # Svalbard
            number = 31 + 2 * int((longitude + 3) // 12)
        return cls(number, latitude >= 0)

    @property
    def name(self) -> str:
        """The hemisphere is spelled out, as S is also a latitude band of the northern one."""
        side = "north" if self.is_north else "south"
        return f"UPS {side}" if self.number == POLAR else f"UTM zone {self.number} {side}"

    def project(self, position_m: Floats) -> Floats:
        """Easting and northing (..., 2) in metres, of ECEF (..., 3)."""
        latitude, longitude = np.radians(geodetic(position_m)[:2])
        isometric = np.arcsinh(np.tan(latitude)) - _E * np.arctanh(_E * np.sin(latitude))
        if self.number == POLAR:
            sign = 1 if self.is_north else -1
            scale_m = (
                0.994 * 2 * SEMIMAJOR_AXIS_M / np.sqrt((1 + _E) ** (1 + _E) * (1 - _E) ** (1 - _E))
            )
            radius_m = scale_m * np.exp(-sign * isometric)
            east_m, north_m = radius_m * np.sin(longitude), -sign * radius_m * np.cos(longitude)
            return np.stack([east_m, north_m], axis=-1) + 2e6
        longitude = longitude - np.radians(6 * self.number - 183)
        sphere = np.arctan2(np.sinh(isometric), np.cos(longitude))
        sphere = sphere + 1j * np.arctanh(np.sin(longitude) / np.cosh(isometric))
        plane = sphere + sum(a * np.sin(2 * k * sphere) for k, a in enumerate(_ALPHA, 1))
        plane_m = 0.9996 * _RECTIFYING_RADIUS_M * plane
        return np.stack([plane_m.imag + 5e5, plane_m.real + 1e7 * (not self.is_north)], axis=-1)
