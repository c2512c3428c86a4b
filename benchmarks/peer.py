"""RTKLIB's figures on the real data, for the benchmarks to set beside ours.

    python -m benchmarks.peer

The data folder is $STRF_TEST_DATA, or ../shared/data. Keywords of the functions go to
`workflows.compare.rtklib.solve_baseline`. Errors are 3D distances to the IGS coordinates.
"""

import csv

import numpy as np

from benchmarks.process import DATA
from strf_plugin.errors import Notes
from strf_plugin.formats.source import Source
from strf_plugin.workflows.compare.rtklib import solve_baseline

HOUR = np.timedelta64(1, "h")
DELF_HEADER_M = np.array([3924687.7020, 301132.7660, 5001910.7750])

BEST = {
    "european": {"mask_deg": 5},
    "final": {"final": True, "mask_deg": 7},
    "two_hour": {"mask_deg": 7},
    "netherlands": {"mask_deg": 5, "ambiguities": "hold", "troposphere": "zenith"},
}
"""For each test, the keywords that gave RTKLIB its lowest figure on that very test.

Tried in some of the tests, not in all combinations: masks of 5° to 15°, GLONASS beside GPS, an
estimated ionosphere with fixing, and fewer troposphere parameters.
"""


def igs_positions_m():
    with (DATA / "europe/igs-coordinates.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {row["station"]: np.array([float(row[axis]) for axis in "xyz"]) for row in rows}


def nearest(station):
    """The other European stations, nearest first."""
    truth = igs_positions_m()
    return sorted(truth, key=lambda name: np.linalg.norm(truth[name] - truth[station]))[1:]


def european_baseline(rover, base, *, final=False, **settings):
    gps_only = settings.get("systems", "G") == "G"
    return solve_baseline(
        sources(f"europe/obs/{rover.lower()}*"),
        sources(f"europe/obs/{base.lower()}*"),
        igs_positions_m()[base],
        sources("europe/nav/*"),
        Notes(),
        precise=sources("europe/sp3-gps/*" if gps_only else "europe/sp3/*") if final else (),
        antex=sources("models/igs05.atx"),
        **settings,
    )


def european_error_m(rover, *, bases=1, **settings):
    """The error (3,) of the mean of the solutions from the nearest ``bases`` stations."""
    solutions = [european_baseline(rover, base, **settings) for base in nearest(rover)[:bases]]
    return np.mean([each.position_m for each in solutions], axis=0) - igs_positions_m()[rover]


def european_rms_mm(**settings):
    """Each of the six stations for 24 h; ``final=True`` takes the IGS final orbits."""
    return rms_mm([european_error_m(rover, **settings) for rover in igs_positions_m()])


def two_hour_rms_mm(**settings):
    """BRUX, ZIMJ and BRST on the two-hour windows that start at 0, 4, ... 20 h."""
    starts = np.datetime64("2016-01-05") + np.arange(0, 24, 4) * HOUR
    errors_m = [
        european_error_m(rover, start=start, end=start + 2 * HOUR, **settings)
        for rover in ("BRUX", "ZIMJ", "BRST")
        for start in starts
    ]
    return rms_mm(errors_m)


def netherlands_scatter_mm(**settings):
    """RMS about their mean of ZEGV from DELF on the one-hour windows at 0, 2, ... 22 h."""
    settings = {"ionosphere": "estimated", "ambiguities": "continuous", **settings}
    positions_m = [
        solve_baseline(
            sources("netherlands/obs/zegv*"),
            sources("netherlands/obs/delf*"),
            DELF_HEADER_M,
            sources("netherlands/nav/*"),
            Notes(),
            antex=sources("models/igs05.atx") + sources("models/igs20_sep.atx"),
            start=start,
            end=start + HOUR,
            **settings,
        ).position_m
        for start in np.datetime64("2021-01-01") + np.arange(0, 24, 2) * HOUR
    ]
    return rms_mm(positions_m - np.mean(positions_m, axis=0))


def five_baselines_s():
    """Wall time of rnx2rtkp alone for the five 24 h GPS baselines to BRUX, one after another."""
    return sum(european_baseline("BRUX", base).run_time_s for base in nearest("BRUX"))


def sources(pattern):
    paths = sorted(DATA.glob(pattern))
    if not paths:
        raise SystemExit(f"no {pattern} in {DATA}; set STRF_TEST_DATA")
    return [Source(path) for path in paths]


def rms_mm(errors_m):
    return 1e3 * float(np.sqrt(np.mean(np.sum(np.square(errors_m), axis=1))))


if __name__ == "__main__":
    print("mm                    usual   best")
    for title, figure, usual, best in [
        ("European, broadcast", european_rms_mm, {}, BEST["european"]),
        ("European, final", european_rms_mm, {"final": True}, BEST["final"]),
        ("Two-hour, broadcast", two_hour_rms_mm, {}, BEST["two_hour"]),
        ("Netherlands scatter", netherlands_scatter_mm, {}, BEST["netherlands"]),
    ]:
        print(f"{title:20} {figure(**usual):6.1f} {figure(**best):6.1f}", flush=True)
    print(f"Five baselines to BRUX: {five_baselines_s():.1f} s")
