"""Small made-up catalogues and calibrations, in the columns that their formats prescribe."""

import numpy as np

from strf_plugin.errors import Notes
from strf_plugin.formats.source import Source

PLACE_M = np.array([6378137.0, 0.0, 0.0])
"""Latitude and longitude zero, where x is up, y is east and z is north."""


def read(reader, text, name="made.up", notes=None):
    data = text if isinstance(text, bytes) else text.encode()
    return reader(Source.from_bytes(data, name), Notes() if notes is None else notes)


def estimate(kind, value, station="AAAA", solution=1, epoch="10:001:00000", sigma=0.001, point="A"):
    return (
        f"{kind:<6} {station} {point:>2} {solution:>4} {epoch} m    2 {value:21.14e} {sigma:11.5e}"
    )


def coordinates(position_m=PLACE_M, velocity_m_yr=(), **fields):
    kinds = ("STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ")
    values = (*position_m, *velocity_m_yr)
    return [estimate(kind, value, **fields) for kind, value in zip(kinds, values, strict=False)]


def block(title, lines):
    return "\n".join([f"+{title}", "* a comment", *lines, f"-{title}", ""])


def numbered(lines):
    return [f"{index:6} {line}" for index, line in enumerate(lines, 1)]


def spans(*rows):
    lines = [f" AAAA  A {number:>4} P {start} {end} {start}" for number, start, end in rows]
    return block("SOLUTION/EPOCHS", lines)


def sinex(estimates, *blocks, frame=None):
    stated = block("FILE/REFERENCE", [f" REFERENCE FRAME    {frame}"]) if frame else ""
    return (
        "%=SNX 2.02 XXX 20:001:00000 XXX 10:001:00000 20:001:00000 P 00003 2 S\n"
        + stated
        + "".join(blocks)
        + block("SOLUTION/ESTIMATE", numbered(estimates))
        + "%ENDSNX\n"
    )


SSC = """\
            ITRF2014 STATION POSITIONS AT EPOCH 2010.0 AND VELOCITIES
DOMES NB. SITE NAME        TECH. ID.        X/Vx       Y/Vy         Z/Vz         Sigmas
---------------------------------------------------------------------------------------
99901M001 Null Island 2    GNSS AAAA  6378137.0000        0.0000        0.0000 0.0010 0.0020 0.0030\
  1 00:000:00000 12:001:00000
99901M001                                  -.01000       0.02000       0.00000 .00010 .00010 .00010
99901M001 Null Island 2    GNSS AAAA  6378137.5000        0.0000        0.0000 0.0010 0.0020 0.0030\
  2 12:001:00000 00:000:00000
99901M001                                  -.01000       0.02000       0.00000 .00010 .00010 .00010
"""

CRD = """\
Made up
--------------------------------------------------------------------------------
LOCAL GEODETIC DATUM: IGS14             EPOCH: 2010-01-01 00:00:00

NUM  STATION NAME           X (M)          Y (M)          Z (M)     FLAG

  1  AAAA 99901M001    6378137.00000        0.00000        0.00000    A
  2  BBBB              6378137.00000      900.00000        0.00000
  3  CCCC                    0.00000        0.00000        0.00000
"""

VEL = """\
Made up
--------------------------------------------------------------------------------
LOCAL GEODETIC DATUM: IGS14

NUM  STATION NAME           VX (M/Y)       VY (M/Y)       VZ (M/Y)  FLAG   PLATE

  1  AAAA 99901M001         -0.01000        0.02000        0.00000    V    AFRC
  2  BBBB                    0.00000        0.00000        0.00000
"""

ERP = """\
version 2
  MJD      Xpole   Ypole  UT1-UTC    LOD
             (10**-6")       (0.1 usec)
57392.50   40000  260000   700000  19000
57393.50   42000  264000   700000  19000
"""


def blq(name="AAAA", longitude_deg=0.0, amplitude_m=0.01):
    place = "" if longitude_deg is None else f"lon/lat: {longitude_deg:9.4f}    0.0000     0.000"
    rows = [f" {amplitude_m / (row + 1):.5f}" * 11 for row in range(3)]
    rows += [f" {-10.0 * row:6.1f}" * 11 for row in (1, 2, 3)]
    return "\n".join(["$$ Ocean loading displacement", f"  {name}", f"$$ {place}", *rows, ""])


def labelled(text, label):
    return f"{text:<60}{label}\n"


def antenna(name, serial="", up_mm=None, valid=(), release="IGS20_2300", azimuth_step_deg=0):
    """North 1 mm, east 2 mm; the variation is 1 mm for 10° of zenith, plus sin(azimuth) mm."""
    text = labelled("", "START OF ANTENNA") + labelled(f"{name:<20}{serial}", "TYPE / SERIAL NO")
    text += labelled(f"{azimuth_step_deg:8.1f}", "DAZI")
    text += labelled("     0.0  90.0  10.0", "ZEN1 / ZEN2 / DZEN")
    for year, label in zip(valid, ("VALID FROM", "VALID UNTIL"), strict=False):
        text += labelled(f"{year:6}     1     1     0     0    0.0000000", label)
    text += labelled(release, "SINEX CODE")
    azimuths = range(0, 361, azimuth_step_deg) if azimuth_step_deg else ()
    rows = [("   NOAZI", 0), *((f"{a:8.1f}", np.sin(np.radians(a))) for a in azimuths)]
    for code, up in (up_mm or {"G01": 90, "G02": 120}).items():
        text += labelled(f"   {code}", "START OF FREQUENCY")
        text += labelled(f"{1:10.2f}{2:10.2f}{up:10.2f}", "NORTH / EAST / UP")
        for start, extra in rows:
            text += start + "".join(f"{step + extra:8.2f}" for step in range(10)) + "\n"
        text += labelled(f"   {code}", "END OF FREQUENCY")
    return text + labelled("", "END OF ANTENNA")


def antex(*antennas, kind="A"):
    header = labelled("     1.4            M", "ANTEX VERSION / SYST")
    header += labelled(kind, "PCV TYPE / REFANT") + labelled("", "END OF HEADER")
    return header + "".join(antennas)
