"""Simulated coordinate series, as the texts of the formats that hold them."""

import numpy as np
import pymap3d

PLACE = (45.0, 10.0, 300.0)
RATE = np.array([0.020, -0.010, 0.002])
"""East, north and up, in metres a year."""
SIGMA = np.array([0.001, 0.002, 0.004])
START = np.datetime64("2020-01-01T12:00")


def motion(days, seed=0):
    noise = np.random.default_rng(seed).normal(0, SIGMA / 2, (len(days), 3))
    return np.outer(days / 365.25, RATE) + noise


def ecef(enu):
    return np.column_stack(pymap3d.enu2ecef(*np.atleast_2d(enu).T, *PLACE))


def tenv3(days, enu, name="DEMO"):
    lines = ["site YYMMMDD yyyy.yyyy __MJD week d reflon _e0(m) __east(m)"]
    for day, (east, north, up) in zip(days, enu, strict=True):
        latitude, longitude, height = pymap3d.enu2geodetic(east, north, up, *PLACE)
        date = (START + np.timedelta64(day, "D")).item().strftime("%y%b%d").upper()
        lines.append(
            f"{name} {date} {2020 + day / 365.25:.4f} {58849 + day} 2086 3 10.0 0 {east:.6f} "
            f"4984944 {north:.6f} 300 {up:.6f} 0.0500 0.001 0.002 0.004 0.1 0.2 -0.3 "
            f"{latitude:.10f} {longitude - 360:.10f} {height:.5f}"
        )
    return "\n".join(lines) + "\n"


def pbo(days, enu, name="DEMO", frame="ITRF2014"):
    lines = [
        f"PBO Station Position Time Series. Reference Frame : {frame}",
        f"4-character ID: {name}",
        "*YYYYMMDD HHMMSS JJJJJ.JJJJ X Y Z",
    ]
    for day, (x, y, z) in zip(days, ecef(enu), strict=True):
        date = (START + np.timedelta64(day, "D")).item().strftime("%Y%m%d")
        lines.append(
            f" {date} 120000 {58849.5 + day:.4f} {x:.5f} {y:.5f} {z:.5f} 0.002 0.001 0.003 "
            f"0.5 0.4 0.3{' 0.0' * 12} final"
        )
    return "\n".join(lines) + "\n"
