"""The column titles and units that a CSV table may have."""

from itertools import product


def _joined(firsts: str, seconds: str) -> str:
    """Each word of one list with each of the other, in both orders."""
    return " ".join(f"{a}{b} {b}{a}" for a, b in product(firsts.split(), seconds.split()))


_GLOBAL = "wgs84 global gnss gps geodetic"
_LATITUDE, _LONGITUDE = "latitude lat", "longitude lon long lng"
_HEIGHT, _ELEVATION = "height h hgt ht", "altitude alt elevation elev"
_ELLIPSOIDAL = "hae ellipsoidal " + _joined(
    "ellipsoidal ellipsoid ellips ellip elip ell aboveellipsoid hae", f"{_HEIGHT} {_ELEVATION}"
)
_ORTHOMETRIC = "msl amsl orthometric " + _joined(
    "orthometric ortho orth normal msl amsl asl sealevel abovesealevel abovemsl navd88 ahd",
    f"{_HEIGHT} {_ELEVATION}",
)
_ANGLE_FORMS = "decimal decimaldegrees dms d"

CODE_ROLES = {
    f"{code} delay": code
    for code in ("c1", "p1", "c2", "p2", "p3", "l5", "c1c", "c1w", "c2w", "e1", "e5a", "e5b")
}
"""Columns that each hold the receivers' delays in one signal, of GPS or Galileo."""

CALIBRATION_ROLES = frozenset({"signals", "calibration", *CODE_ROLES})

# Where several titles of a table have one role, those before a ">" are the more specific.
_SYNONYMS = {
    "station": "station > stationname sitename markername > stationid stationcode site siteid "
    "sitecode marker sta stn > pointname ptname > name pointid ptid > point pt pointnumber pointno "
    "> id > code",
    "reference": "ref referencestation refstation refsite base basestation",
    "sv": "sat satellite prn svid satid satelliteid",
    "time": "epoch datetime timestamp t gpstime gpst timegps timegpst utc timeutc utctime mjd "
    "refepoch referenceepoch t0 year",
    "date": "day",
    "offset": "clockoffset clockdifference difference dt",
    "delay": "tau timedelay receiverdelay totaldelay totdly",
    "signals": "signal codes clocksignals frc",
    "calibration": "calid calibrationid calibrationname",
    **{
        role: f"{code} {_joined(code, 'delay totaldelay totdly')}"
        for role, code in CODE_ROLES.items()
    },
    **{
        axis: f"{axis} > sta{axis} "
        + _joined(axis, "ecef pos coord coordinate cartesian geocentric wgs84cartesian")
        for axis in "xyz"
    },
    **{
        role: f"{_joined(_GLOBAL, words)} > {role} > {words} > {_joined(words, _ANGLE_FORMS)}"
        for role, words in (("latitude", _LATITUDE), ("longitude", _LONGITUDE))
    },
    "latitude minutes": _joined(_LATITUDE, "m min minutes"),
    "latitude seconds": _joined(_LATITUDE, "s sec seconds"),
    "longitude minutes": _joined(_LONGITUDE, "m min minutes"),
    "longitude seconds": _joined(_LONGITUDE, "s sec seconds"),
    "hemisphere": "hem hemi ns ew we northsouth eastwest "
    + _joined(f"{_LATITUDE} {_LONGITUDE}", "hemisphere hemi hem dir direction ref ns ew"),
    "height": f"{_joined(f'final {_GLOBAL}', _ELLIPSOIDAL)} > {_ELLIPSOIDAL} > "
    f"{_joined('wgs84 global geodetic', _HEIGHT)} > height > {_HEIGHT} > {_ELEVATION} > "
    f"{_ORTHOMETRIC}",
    "height unit": "unit units " + _joined("height elevation linear distance", "unit units"),
    "antenna unit": "antennaheightunit antennaheightunits",
    "system": "csname crs crsname coordinatesystem",
    "easting": "e east rechtswert " + _joined("grid utm local", "e east easting"),
    "northing": "n north hochwert " + _joined("grid utm local", "n north northing"),
    "geoid": "undulation " + _joined("geoid", "height separation sep undulation"),
    "sigma": "sig std stdev stddev sd standarddeviation uncertainty error accuracy",
    "sx": "sigmax sigx xsigma stdx sdx",
    "sy": "sigmay sigy ysigma stdy sdy",
    "sz": "sigmaz sigz zsigma stdz sdz",
    "vx": "velx xvel velocityx",
    "vy": "vely yvel velocityy",
    "vz": "velz zvel velocityz",
    "domes": "domesnumber markernumber",
    "frame": "datum referenceframe",
}


def _tiers(role: str, words: str) -> list[str]:
    return words.split(">") if ">" in words else [role.replace(" ", ""), words]


_TITLES = {
    word: (role, rank)
    for role, words in _SYNONYMS.items()
    for rank, tier in reversed(list(enumerate(_tiers(role, words))))
    for word in tier.split()
}

ROLES = {word: role for word, (role, _) in _TITLES.items()}
"""The role of each title, once it is in lower case and without spaces and punctuation."""

RANKS = {word: rank for word, (_, rank) in _TITLES.items()}
"""Among the titles of one role, the lowest rank is the most specific."""

CONTEXT_ROLES = frozenset({"antenna unit", "system", "easting", "northing", "geoid"})
"""Columns that only tell how the others are meant."""

EPOCH_WORDS = frozenset({"epoch", "refepoch", "referenceepoch", "t0", "year"})
"""Titles for the epoch of coordinates, rather than the time at which a point was logged."""

PLAIN_HEIGHT_WORDS = frozenset(_HEIGHT.split())

SEA_LEVEL_WORDS = frozenset(_ELEVATION.split())
"""Titles that often mean height above the geoid, which is up to 100 m from the ellipsoid."""

ORTHOMETRIC_WORDS = frozenset(_ORTHOMETRIC.split())
"""Titles that always do."""

METRES = {"": 1.0, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3} | dict.fromkeys(
    ("metre", "metres", "meter", "meters"), 1.0
)
FEET = dict.fromkeys(("ft", "feet", "foot", "ift", "intft", "internationalfeet"), 0.3048) | (
    dict.fromkeys(("usft", "ftus", "sft", "usfeet", "ussurveyfeet", "ussurveyfoot"), 1200 / 3937)
)
METRES_PER_YEAR = {"": 1.0} | {
    f"{length}/{year}": METRES[length]
    for length in ("m", "cm", "mm")
    for year in ("y", "yr", "a", "year")
}
SECONDS = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12} | dict.fromkeys(
    ("", "s", "sec", "second", "seconds"), 1.0
)
DEGREES = dict.fromkeys(("", "deg", "degree", "degrees", "°", "dd"), 1.0)
TIME_SCALES = frozenset(
    {"", "gps", "gpst", "gpstime", "utc", "mjd", "iso", "iso8601", "yr", "year"}
)

UNITS = frozenset({*METRES, *FEET, *METRES_PER_YEAR, *SECONDS, *DEGREES, *TIME_SCALES})
