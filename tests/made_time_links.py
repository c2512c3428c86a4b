"""Simulated CGGTTS and two-way files."""

TITLES = (
    "SAT CL  MJD  STTIME TRKL ELV AZTH   REFSV      SRSV     REFSYS    SRSYS  DSG IOE MDTR SMDT "
    "MDIO SMDI FR HC FRC CK"
)
DELAYS = ("INT DLY = 30.0 ns (GPS C1)  CAL_ID = 1-2", "CAB DLY = 100.0 ns", "REF DLY = 10.0 ns")


def summed(text):
    return f"{text}{sum(text.replace(chr(10), '').encode()) % 256:02X}"


def hhmmss(seconds):
    return f"{seconds // 3600:02d}{seconds // 60 % 60:02d}{seconds % 60:02d}"


def track(sv, start_s, refsys, mjd=60000, code="L1C"):
    """``refsys`` is in nanoseconds, or the column's text."""
    value = refsys if isinstance(refsys, str) else f"{round(10 * refsys):+d}"
    return summed(
        f"{sv:>3} FF {mjd} {hhmmss(start_s)}  780 450 1800    +1234567    +99 {value:>11}    +10 "
        f"  12 042  100  -10   50   -5  0  0 {code} "
    )


def cggtts(path, tracks, lab="AAA", position=(4e6, 1e6, 4.85e6), delays=DELAYS, version="2E"):
    header = [
        f"CGGTTS     GENERIC DATA FORMAT VERSION = {version}",
        "RCVR = SIMULATED",
        f"LAB = {lab}",
        *(f"{axis} = {value:+.3f} m" for axis, value in zip("XYZ", position, strict=True)),
        *delays,
        "CKSUM = ",
    ]
    path.write_text("\n".join([summed("\n".join(header)), "", TITLES, "   hhmmss", *tracks, ""]))
    return path


def session(
    local, remote, tw, *, mjd=60000, start_s=0, refdelay=0.0, calr=0.0, esdvar=0.0, switch=1
):
    return (
        f"{local} {remote} 11 {mjd} {hhmmss(start_s)} 119 {tw:+.12f} 0.225 120 119 "
        f"{refdelay:+.12f} 0.013 113 {switch} {calr:9.3f} {esdvar:9.3f} 0.100 17 65 1002"
    )


def two_way(path, sessions):
    path.write_text("\n".join(["* SIMULATED", "* LOC REM LI MJD STTIME", *sessions, ""]))
    return path
