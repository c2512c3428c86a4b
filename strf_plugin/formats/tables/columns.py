"""The column titles and units that a CSV table may have."""

_SYNONYMS = {
    "station": "stationname stationid stationcode site sitename siteid sitecode name marker "
    "markername id code sta stn point pointid pointname",
    "reference": "ref referencestation refstation refsite base basestation",
    "sv": "sat satellite prn svid satid satelliteid",
    "time": "epoch datetime timestamp t gpstime gpst timegps timegpst utc timeutc utctime mjd "
    "refepoch referenceepoch t0 year",
    "date": "day",
    "offset": "clockoffset clockdifference difference dt",
    "delay": "tau timedelay",
    "x": "ecefx xecef posx xpos xcoord xcoordinate stax",
    "y": "ecefy yecef posy ypos ycoord ycoordinate stay",
    "z": "ecefz zecef posz zpos zcoord zcoordinate staz",
    "latitude": "lat",
    "longitude": "lon long lng",
    "height": "h hgt ellipsoidalheight ellipsoidheight ellheight hae alt altitude elev elevation",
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

ROLES = {word: role for role, words in _SYNONYMS.items() for word in (role, *words.split())}
"""The role of each title, once it is in lower case and without spaces and punctuation."""

SEA_LEVEL_WORDS = frozenset({"alt", "altitude", "elev", "elevation"})
"""Titles that often mean height above the geoid, which is up to 100 m from the ellipsoid."""

METRES = {"": 1.0, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3} | dict.fromkeys(
    ("metre", "metres", "meter", "meters"), 1.0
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

UNITS = frozenset({*METRES, *METRES_PER_YEAR, *SECONDS, *DEGREES, *TIME_SCALES})
