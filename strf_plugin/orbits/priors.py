"""A priori sigmas of each kind of orbit. docs/method/orbits.md gives the reasons."""

from typing import NamedTuple

from strf_plugin.arrays import Floats

GEOSYNCHRONOUS_M = 3.5e7
"""Medium orbits stay below this radius and geosynchronous ones above."""


class OrbitError(NamedTuple):
    """Sigmas in metres of `models.variations.KEPLER_MODES`, and of the rest."""

    along: float
    drift: float
    ellipse: float
    tilt: float
    radial: float
    """Of the true antenna from the point that the source takes for it, along the radius."""
    body_x: float
    """The same, along the satellite's x axis."""
    rough: float
    """Per component: what does not look like any orbit."""


BROADCAST = {
    "GPS": OrbitError(0.85, 0.04, 0.15, 0.40, 0.5, 0.10, 0.15),
    "GLONASS": OrbitError(2.2, 0.08, 0.25, 0.70, 0.3, 0.20, 0.30),
    "Galileo": OrbitError(0.30, 0.02, 0.10, 0.20, 0.15, 0.05, 0.08),
    "BeiDou-2": OrbitError(1.3, 0.08, 0.30, 0.90, 0.8, 0.30, 0.15),
    "BeiDou-3": OrbitError(0.35, 0.02, 0.10, 0.35, 0.3, 0.05, 0.08),
    "inclined": OrbitError(2.0, 0.12, 0.40, 1.5, 0.8, 0.30, 0.20),
    "geostationary": OrbitError(8.0, 0.20, 0.60, 4.0, 0.8, 0.10, 0.40),
}
PRECISE = {
    "GPS": OrbitError(0.015, 0.002, 0.007, 0.015, 0.03, 0.01, 0.005),
    "GLONASS": OrbitError(0.04, 0.004, 0.015, 0.04, 0.05, 0.01, 0.01),
    "Galileo": OrbitError(0.04, 0.004, 0.02, 0.04, 0.05, 0.01, 0.01),
    "BeiDou-2": OrbitError(0.08, 0.008, 0.03, 0.07, 0.1, 0.02, 0.02),
    "BeiDou-3": OrbitError(0.05, 0.005, 0.02, 0.05, 0.1, 0.01, 0.01),
    "inclined": OrbitError(0.15, 0.015, 0.06, 0.15, 0.1, 0.02, 0.03),
    "geostationary": OrbitError(2.0, 0.03, 0.15, 0.4, 0.1, 0.02, 0.05),
}


class CommonError(NamedTuple):
    """Sigmas in metres of what all orbits of a system share; a turn of 0.13 m is 1 mas."""

    shift: float
    turn: float
    rise: float


BROADCAST_COMMON = {
    "G": CommonError(0.1, 0.2, 0.3),
    "R": CommonError(0.25, 0.7, 0.3),
    "E": CommonError(0.05, 0.15, 0.1),
    "C": CommonError(0.15, 0.5, 0.5),
    "J": CommonError(0.15, 0.5, 0.5),
}
"""Each control centre has its own frame, predicted Earth rotation and antenna offsets."""
PRECISE_COMMON = CommonError(0.005, 0.01, 0.1)
"""Final orbits are in the catalogue's frame, but antenna offsets differ between ANTEX models."""


class AntennaOffset(NamedTuple):
    """How far a satellite's antenna lies below its centre of mass, in metres."""

    depth: float
    sigma: float
    is_calibrated: bool = False


USUAL_OFFSETS = {
    "G": AntennaOffset(1.25, 0.5),
    "R": AntennaOffset(2.3, 0.3),
    "E": AntennaOffset(0.8, 0.2),
    "C": AntennaOffset(1.8, 1.0),
    "J": AntennaOffset(3.3, 1.0),
}
"""Mean and spread over a system's vehicles, for a satellite that no calibration places."""
CALIBRATED_DEPTH_M = 0.08
"""By how much the depths of successive IGS antenna models differ."""
SIDE_OFFSET_M = 0.4
"""An antenna lies up to 0.6 m beside the yaw axis."""
PREDICTED_FACTOR = 3.0
"""The predicted half of an ultra-rapid orbit against the observed one."""
EXTRAPOLATION_M = 0.02
"""Per component, 15 minutes beyond the end of an SP3 file."""


class Sunlight(NamedTuple):
    """The pressure of sunlight on the satellites of one kind, in nm/s²."""

    direct: float
    sigmas: tuple[float, ...]
    """Of `models.variations.SUNLIGHT_MODES`, from one satellite to another."""
    broadcast_error: float
    """Sigma of each mode in the orbit that the control centre predicts."""


SUNLIGHT = {
    "GPS": Sunlight(100, (12, 1, 1.5, 2, 1, 2, 0.5, 0.1), 1.0),
    "GLONASS": Sunlight(145, (20, 1, 1.5, 2, 1, 3, 0.5, 0.1), 1.0),
    "Galileo": Sunlight(112, (8, 1, 1.5, 3, 1, 3, 0.5, 0.1), 1.0),
    "BeiDou-2": Sunlight(130, (15, 5, 5, 8, 8, 8, 3, 10), 2.0),
    "BeiDou-3": Sunlight(110, (40, 1, 1.5, 3, 1, 4, 0.5, 0.1), 1.0),
    "inclined": Sunlight(125, (30, 5, 5, 8, 8, 8, 3, 20), 2.0),
    "geostationary": Sunlight(120, (30, 8, 8, 15, 15, 15, 5, 30), 5.0),
}
"""The last three kinds but BeiDou-3 stop yawing at times or always, so their other terms grow."""


def orbit_kind(sv: str, radius_m: float, geostationary: bool, is_beidou_3: bool) -> str:
    """The key of the tables above."""
    if radius_m > GEOSYNCHRONOUS_M or sv[0] == "J":
        return "geostationary" if geostationary else "inclined"
    beidou = "BeiDou-3" if is_beidou_3 else "BeiDou-2"
    return {"G": "GPS", "R": "GLONASS", "E": "Galileo", "C": beidou}[sv[0]]


def geometric_sigmas_m(errors: Floats) -> Floats:
    """From rows (A, 7) of `OrbitError` to (A, 8): the Kepler modes, radial and body-x."""
    return errors[:, [0, 1, 2, 2, 3, 3, 4, 5]]
