"""The names that archives give to files. Patterns are for names in lower case, best first."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

from strf_plugin.sources.spans import GPS_EPOCH

LONG_PRODUCT_NAMES = datetime(2022, 11, 27)
"""The start of GPS week 2238, from which IGS products have long names."""

PACKED = r"(?:\.gz|\.z)?"
_LONG = re.compile(
    r"(\w{4}\d\d[a-z]{3})_[rsu]_(\d{11})_(01[dh])_(\d\d)s_([mg])o\.(crx|rnx)" + PACKED
)
_SHORT = re.compile(r"(\w{4})(\d{3}[0a-x]\.\d\d)([do])" + PACKED)

USUAL_INTERVAL_S = 30
"""Faster files are larger and no better for a static solution."""


@dataclass(frozen=True)
class Names:
    """What to look for in a listing, and what to try where there is none."""

    patterns: tuple[str, ...]
    usual: tuple[str, ...] = ()


def fields(time: datetime) -> dict[str, str]:
    """The values of the placeholders in addresses and names."""
    week, weekday = divmod((time - GPS_EPOCH).days, 7)
    parts = dict(zip("YyDH", f"{time:%Y %y %j %H}".split(), strict=True))
    return parts | {"W": f"{week:04d}", "d": str(weekday)}


def _exactly(*names: str) -> tuple[str, ...]:
    return tuple(re.escape(name.lower()) + PACKED for name in names)


def plain(name: str) -> Names:
    return Names(_exactly(name), (name,))


def station_key(name: str) -> str:
    """Four characters, but the whole IGS name for another monument than 0."""
    name = name.upper()
    return name[:4] if re.fullmatch(r"\w{4}0\d[A-Z]{3}", name) else name


def _stamps(start: datetime, is_hourly: bool) -> tuple[str, str, str]:
    """The start and period in a long name, and the session in a short one."""
    session = chr(ord("a") + start.hour) if is_hourly else "0"
    return f"{start:%Y%j%H}00", "01h" if is_hourly else "01d", f"{start:%j}{session}.{start:%y}"


def observation_files(names: list[str], start: datetime, is_hourly: bool) -> dict[str, list[str]]:
    """By `station_key`, those of ``names`` that hold this day or hour, best first."""
    stamp, period, session = _stamps(start, is_hourly)
    ranked = []
    for name in names:
        if (long := _LONG.fullmatch(name)) and long.group(2, 3) == (stamp, period):
            slower = abs(USUAL_INTERVAL_S - int(long[4]))
            ranked.append(((0, long[5] != "m", slower, long[6]), name, station_key(long[1])))
        elif (short := _SHORT.fullmatch(name)) and short[2] == session:
            ranked.append(((1, False, 0, short[3]), name, short[1].upper()))
    files: dict[str, list[str]] = {}
    for _, name, station in sorted(ranked):
        files.setdefault(station, []).append(name)
    return files


def usual_observations(station: str, start: datetime, is_hourly: bool) -> tuple[str, ...]:
    """Long names need the country, which only a whole IGS name tells."""
    stamp, period, session = _stamps(start, is_hourly)
    names = []
    if len(station) == 9:
        names += [f"{station}_{way}_{stamp}_{period.upper()}_30S_MO.crx.gz" for way in "RS"]
    if len(key := station_key(station)) == 4:
        names += [f"{key.lower()}{session}d.{packing}" for packing in ("gz", "Z")]
    return tuple(names)


def mixed_navigation(day: datetime, is_growing: bool) -> Names:
    """RINEX 4 comes late, as it holds more kinds of message than are used."""
    tail = f"_{day:%Y%j}0000_01D_MN.rnx"
    makers = ("BRDC00IGS_R", "BRDM00DLR_S", "BRDC00WRD_R", "BRDC00WRD_S", "BRD400DLR_S")
    if is_growing:  # BKG renews these two within minutes.
        makers = ("BRDC00WRD_S", "BRDC00WRD_R", "BRDC00IGS_R", "BRDM00DLR_S", "BRD400DLR_S")
    return Names(
        (
            *_exactly(*(maker + tail for maker in makers), f"brdm{day:%j}0.{day:%y}p"),
            rf"brd\w{{6}}_[rsu]{re.escape(tail.lower())}{PACKED}",
        ),
        tuple(f"{maker}{tail}.gz" for maker in makers if maker.startswith("BRDC")),
    )


def single_navigation(day: datetime, system: str) -> Names:
    """Of GPS (``G``) or GLONASS (``R``)."""
    short = f"brdc{day:%j}0.{day:%y}{'n' if system == 'G' else 'g'}"
    long = rf"brd\w{{6}}_[rsu]_{day:%Y%j}0000_01d_{system.lower()}n\.rnx{PACKED}"
    return Names((long, *_exactly(short)), (f"{short}.gz", f"{short}.Z"))


DAILY_ORBITS = (
    ("IGS0OPSFIN", "igs{W}{d}.sp3"),
    ("COD0OPSFIN", "COD{W}{d}.EPH"),
    ("ESA0OPSFIN", "esa{W}{d}.sp3"),
    ("IGS0OPSRAP", "igr{W}{d}.sp3"),
    ("ESA0OPSRAP", "esr{W}{d}.sp3"),
)
"""The long and short names of final orbits, then of rapid ones."""


def daily_orbits(day: datetime, product: tuple[str, str]) -> Names:
    """Only the IGS's own are in every archive, and so worth trying unlisted."""
    long, short = f"{product[0]}_{day:%Y%j}0000_01D_", product[1].format_map(fields(day))
    usual = f"{long}15M_ORB.SP3.gz" if day >= LONG_PRODUCT_NAMES else f"{short}.Z"
    patterns = (rf"{long.lower()}\d\dm_orb\.sp3{PACKED}", *_exactly(short))
    return Names(patterns, (usual,) if long.startswith("IGS") else ())


def ultra_rapid_orbits(start: datetime) -> Names:
    """Two days from ``start``. A long name tells the start, a short one the middle."""
    long = f"IGS0OPSULT_{start:%Y%j%H}00_02D_15M_ORB.SP3"
    short = "igu{W}{d}_{H}.sp3".format_map(fields(start + timedelta(days=1)))
    usual = f"{long}.gz" if start >= LONG_PRODUCT_NAMES else f"{short}.Z"
    return Names(_exactly(long, short), (usual,))


def weekly_solution(sunday: datetime) -> Names:
    """Those without a covariance matrix first: they are a hundred times smaller."""
    long, week = f"IGS0OPSSNX_{sunday:%Y%j}0000_07D_07D_", fields(sunday)["W"]
    # In the week of New Year, a short name may have either year.
    short = [rf"igs\d\dp{week}{end}{PACKED}" for end in (r"\.ssc", r"_wocov\.snx", r"\.snx")]
    is_long = sunday >= LONG_PRODUCT_NAMES
    usual = f"{long}CRD.SNX.gz" if is_long else f"igs{sunday:%y}P{week}.ssc.Z"
    return Names((*_exactly(f"{long}CRD.SNX", f"{long}SOL.SNX"), *short), (usual,))


def antenna_model(model: str) -> Names:
    name = re.escape(model.lower())
    patterns = (rf"{name}\.atx\.gz", rf"{name}\.atx{PACKED}", rf"{name}_\d{{4}}\.atx{PACKED}")
    return Names(patterns, (f"{model}.atx",))


REGIONAL_SOLUTION = Names((rf"\w{{3}}0opssnx_\d{{7}}_\d{{7}}_00u_sol\.ssc{PACKED}",))
REGIONAL_DISCONTINUITIES = Names((rf"\w+_discontinuities\.snx{PACKED}",))
