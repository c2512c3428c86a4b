"""Accuracy on real data with default options, beside RTKLIB at its best settings.

    python -m benchmarks.accuracy [--without-rtklib] [--features]

The data folder is $STRF_TEST_DATA, or ../shared/data. docs/method/accuracy.md has the tests. The
exit status is 1 if a target is missed. ``--features`` also runs the tests with one feature at a
time switched off, on other lengths of window, and on random parts of the network.
"""

import argparse
import sys
import warnings
from contextlib import ExitStack
from functools import cache
from unittest import mock

import numpy as np
import xarray as xr

import strf_plugin as strf
from benchmarks import peer
from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import Inputs, read_inputs
from strf_plugin.orbits import priors as orbit_priors
from strf_plugin.results.positions import position_result
from strf_plugin.solution.solution import solve_survey
from strf_plugin.solution.survey import gather

HOUR = np.timedelta64(1, "h")
EUROPE = ("europe/obs", "europe/igs16P18782.ssc", "models/igs05.atx")
NETHERLANDS = ("netherlands/obs", "netherlands/nav", "models/igs05.atx", "models/igs20_sep.atx")
STATIONS = ("BRST", "BRUX", "M0SE", "NICO", "ROAP", "ZIMJ")
GPS_RADIUS_M = 26.56e6


@cache
def read(*names):
    return read_inputs([peer.DATA / name for name in names], Options(), Notes()).items


def _solve(items, **options):
    """The coordinates of `strf.solve`, from inputs that are read once.

    The mobile's catalogue entry is its a priori and nothing else, so the correction is the error.
    """
    notes, options = Notes(), Options.of(**options)
    survey = gather(Inputs(items), options, notes)
    return position_result(solve_survey(survey, notes))


def stack(results):
    return xr.concat(list(results), "run", combine_attrs="drop")


def european(orbit_files="europe/nav", stations=STATIONS, **options):
    items = read(*EUROPE) + read(orbit_files)
    return stack(_solve(items, mobile=name, **options) for name in stations)


def two_hour(hours=range(0, 24, 4), stations=("BRUX", "ZIMJ", "BRST"), length=2 * HOUR, **options):
    items = read(*EUROPE) + read("europe/nav")
    return stack(
        _solve(items, mobile=name, start=start, end=start + length, **options)
        for start in np.datetime64("2016-01-05") + np.array(hours) * HOUR
        for name in stations
    )


def netherlands(hours=range(0, 24, 2), **options):
    """With corrections counted from the mean of the windows."""
    options = {"mobile": "ZEGV", "header_positions": True, **options}
    runs = stack(
        _solve(read(*NETHERLANDS), start=start, end=start + HOUR, **options)
        for start in np.datetime64("2021-01-01") + np.array(hours) * HOUR
    )
    mean = runs.correction.mean("run")
    return runs.assign({name: runs[name] - mean for name in ("correction", "float_correction")})


def rms_mm(runs, name="correction"):
    return 1e3 * float(np.sqrt((runs[name] ** 2).sum("component").mean()))


def error_over_sigma(runs):
    return np.sqrt(((runs.correction / runs.sigma) ** 2).mean("run")).values


def worst_fix_sigmas(runs):
    """The most by which a fixed component is worse than the float one, in the float's sigmas."""
    return float(((abs(runs.correction) - abs(runs.float_correction)) / runs.float_sigma).max())


def brux(wrong_satellite=None, **options):
    """The whole result, if need be with one satellite 200 m ahead in every navigation record."""
    inputs = [item.content for item in read(*EUROPE) if item.kind is Kind.OBSERVATION]
    for item in read("europe/nav"):
        records = item.content
        if wrong_satellite and "M0" in records:
            ahead = records.sv.str.startswith(wrong_satellite) * 200 / GPS_RADIUS_M
            records = records.assign(M0=records.M0 + ahead)
        inputs.append(records)
    inputs += [peer.DATA / name for name in EUROPE[1:]]
    with warnings.catch_warnings(action="ignore", category=strf.StrfWarning):
        return strf.solve(inputs, mobile="BRUX", **options)


def allan_deviation_300_s(result):
    """Of ROAP minus BRUX, overlapping, from 30 s samples."""
    clocks = result.clock_offset
    x = (clocks.sel(station="ROAP") - clocks.sel(station="BRUX")).values
    return float(np.sqrt(np.nanmean((x[20:] - 2 * x[10:-10] + x[:-20]) ** 2) / 2) / 300)


def headline(with_rtklib):
    tests = [
        ("European, broadcast", european(), 9, peer.european_rms_mm, "european"),
        ("European, SP3", european("europe/sp3-gps"), 6.5, peer.european_rms_mm, "final"),
        ("Two-hour, broadcast", two_hour(), 18, peer.two_hour_rms_mm, "two_hour"),
        ("Netherlands scatter", netherlands(), 10, peer.netherlands_scatter_mm, "netherlands"),
    ]
    met = []
    print("3D RMS, mm             ours   float  target  RTKLIB  fixed share")
    for title, runs, target, rtklib, key in tests:
        theirs = rtklib(**peer.BEST[key]) if with_rtklib else np.nan
        figures = rms_mm(runs), rms_mm(runs, "float_correction"), target, theirs
        share = float(runs.fixed_fraction.mean())
        print(f"{title:20}", *(f"{x:7.1f}" for x in figures), f"{share:8.0%}", flush=True)
        met.append(figures[0] <= target)
    print("\nEuropean, broadcast: error and sigma in mm (r, phi, lambda)")
    for run, name in enumerate(STATIONS):
        one = tests[0][1].isel(run=run)
        print(name, (1e3 * one.correction.values).round(1), (1e3 * one.sigma.values).round(1))

    clean, corrupt = brux(), brux("G12")
    ratios, worst = error_over_sigma(tests[2][1]), max(worst_fix_sigmas(t[1]) for t in tests)
    allan = allan_deviation_300_s(clean)
    moved_mm = 1e3 * float(np.linalg.norm(corrupt.position - clean.position))
    named = "G12" in corrupt.attrs["warnings"]
    print(f"\nTwo-hour RMS of error / sigma: {ratios.round(2)} (0.6 to 1.6)")
    print(f"Fixed worse than float by at most {worst:.1f} float sigmas (3)")
    print(f"Allan deviation of ROAP - BRUX at 300 s: {allan:.2e} (6e-14)")
    print(f"G12 200 m wrong: BRUX moves {moved_mm:.1f} mm (3); named in a warning: {named}")
    later = two_hour(range(2, 24, 4)), netherlands(range(1, 24, 2))
    print(
        "The windows in between: two-hour {:.1f}, Netherlands {:.1f} mm".format(*map(rms_mm, later))
    )
    met += [
        0.6 <= min(ratios) <= max(ratios) <= 1.6,
        worst <= 3,
        allan <= 6e-14,
        moved_mm < 3,
        named,
    ]
    return all(met)


def features():
    def constant(name, value):
        return mock.patch(f"strf_plugin.{name}", value)

    # Priors that are switched off must not yield to the data.
    firm = constant("estimation.weights.PRIOR_HOLDS_SIGMAS", 1e9)
    nothing_common = dict.fromkeys("GRECJ", orbit_priors.CommonError(1e-4, 1e-4, 1e-4))
    variants = {
        "Defaults": ({}, []),
        "--orbits fixed": ({"orbits": "fixed"}, []),
        "--systems G": ({"systems": "G"}, []),
        "--ambiguities float": ({"ambiguities": "float"}, []),
        "--mask 10": ({"mask": 10}, []),
        "No dynamic smoothing": ({}, [constant("orbits.error_basis.FITTING_SHARE", 2)]),
        "No common frame": ({}, [mock.patch.dict(orbit_priors.BROADCAST_COMMON, nothing_common)]),
        "No satellite patterns": ({}, [constant("estimation.priors.PATTERN_SIGMA_M", 1e-6)]),
        "No unknown loading": ({}, [constant("estimation.priors.LOADING_SIGMA_M", (1e-6,) * 3)]),
        "No mapping error": ({}, [constant("estimation.priors.MAPPING_SIGMA_M", 1e-4)]),
        "No troposphere by distance": ({}, [constant("estimation.priors.ZENITH_REACH_M", 1.0)]),
    }
    print("\n3D RMS, mm                 European  two-hour  Netherlands  two-hour error / sigma")
    for title, (options, patches) in variants.items():
        with ExitStack() as stack:
            for patch in patches and [*patches, firm]:
                stack.enter_context(patch)
            runs = european(**options), two_hour(**options), netherlands(**options)
        figures = (f"{rms_mm(one):9.1f}" for one in runs)
        print(f"{title:26}", *figures, "   ", error_over_sigma(runs[1]).round(1), flush=True)
    print(f"--orbits free, European: {rms_mm(european(orbits='free')):.1f}")
    print(f"Multi-GNSS SP3, European: {rms_mm(european('europe/sp3')):.1f}")


def spans():
    print("\nBRUX, ZIMJ and BRST on windows that start at 1, 7 and 13 h")
    print("hours  3D RMS, mm  sigma  fixed share")
    for minutes in (15, 30, 60, 120, 240, 480):
        runs = two_hour((1, 7, 13), length=np.timedelta64(minutes, "m"))
        figures = f"{rms_mm(runs):11.1f} {rms_mm(runs, 'sigma'):6.1f}"
        print(f"{minutes / 60:5g} {figures} {float(runs.fixed_fraction.mean()):8.0%}", flush=True)


def subnetworks(trials=100):
    """Seeded choices of two to six stations, of systems, and of windows from 15 minutes to 4 h."""
    rng, results = np.random.default_rng(2), []
    for _ in range(trials):
        names = rng.permutation(STATIONS)[: rng.integers(2, 7)].tolist()
        minutes = rng.choice([15, 30, 60, 120, 240])
        start = np.datetime64("2016-01-05T00:00") + rng.integers(1440 - minutes)
        items = [
            item
            for item in read(*EUROPE) + read("europe/nav")
            if item.kind is not Kind.OBSERVATION or item.name[:4].upper() in names
        ]
        options = {
            "start": start,
            "end": start + minutes,
            "systems": rng.choice(["G", "GR", "GREC"]),
        }
        results.append(_solve(tuple(items), mobile=names[0], **options))
    runs = stack(results)
    largest = float(abs(runs.correction / runs.sigma).max())
    ratios = error_over_sigma(runs).round(2)
    print(f"\n{trials} subnetworks: error / sigma RMS {ratios}, largest {largest:.1f};")
    print(f"fixed worse than float by at most {worst_fix_sigmas(runs):.1f} float sigmas")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-rtklib", action="store_true")
    parser.add_argument("--features", action="store_true")
    arguments = parser.parse_args()
    all_met = headline(not arguments.without_rtklib)
    if arguments.features:
        features()
        spans()
        subnetworks()
    sys.exit(0 if all_met else 1)
