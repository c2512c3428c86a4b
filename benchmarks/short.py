"""Short occupations with default options, beside RTKLIB.

    python -m benchmarks.short [--without-rtklib] [--minutes 5 15] [--station ZEGV] [--first 10]

The data folder is $STRF_TEST_DATA, or ../shared/data. A station of `netherlands` is solved on
twelve windows, two hours apart, from broadcast orbits. The fiducials' coordinates and the truth
are those of the whole day. The exit status is 1 if a target is missed.
"""

import argparse
import sys

import numpy as np

import strf_plugin as strf
from benchmarks import accuracy, peer
from strf_plugin.errors import Notes
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.workflows.compare.rtklib import solve_baseline

TARGETS_MM = {5: 40, 15: 12}


def whole_day_m():
    files = [peer.DATA / name for name in accuracy.NETHERLANDS]
    day = strf.solve(files, mobile="ZEGV", header_positions=True)
    return dict(zip(day.station.values.tolist(), day.station_position.values, strict=True))


def windows(minutes, first):
    starts = np.datetime64("2021-01-01T00:00") + first + np.arange(0, 1440, 120)
    return [{"start": start, "end": start + minutes} for start in starts]


def ours(station, truth_m, spans):
    """With corrections counted from the truth."""
    items = accuracy.read(*accuracy.NETHERLANDS)
    given = {name: tuple(xyz) for name, xyz in truth_m.items() if name != station}
    runs = accuracy.stack(
        accuracy._solve(items, mobile=station, position=given, **span) for span in spans
    )
    axes = spherical_axes(truth_m[station])
    for kind in ("", "float_"):
        runs[f"{kind}correction"].values = (
            runs[f"{kind}position"] - truth_m[station]
        ).data @ axes.T
    return runs


def rtklib_mm(station, truth_m, spans):
    """From the nearest base, with the best of three settings that were tried on this test."""
    base = sorted(truth_m, key=lambda name: np.linalg.norm(truth_m[name] - truth_m[station]))[1]
    positions_m = [
        solve_baseline(
            peer.sources(f"netherlands/obs/{station.lower()}*"),
            peer.sources(f"netherlands/obs/{base.lower()}*"),
            truth_m[base],
            peer.sources("netherlands/nav/*"),
            Notes(),
            antex=peer.sources("models/igs05.atx") + peer.sources("models/igs20_sep.atx"),
            ionosphere="estimated",
            ambiguities="hold",
            troposphere="model",
            **span,
        ).position_m
        for span in spans
    ]
    return peer.rms_mm(positions_m - truth_m[station])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-rtklib", action="store_true")
    parser.add_argument("--minutes", type=int, nargs="+", default=[5, 15, 30])
    parser.add_argument("--station", default="ZEGV")
    parser.add_argument("--first", type=int, default=10, help="minute of the first window")
    arguments = parser.parse_args()
    truth_m, met = whole_day_m(), True
    print("minutes  3D RMS, mm   float  target  RTKLIB  fixed share  error / sigma")
    for minutes in arguments.minutes:
        test = arguments.station, truth_m, windows(minutes, arguments.first)
        runs, target = ours(*test), TARGETS_MM.get(minutes, np.nan)
        theirs = np.nan if arguments.without_rtklib else rtklib_mm(*test)
        figures = accuracy.rms_mm(runs), accuracy.rms_mm(runs, "float_correction"), target, theirs
        share, ratios = float(runs.fixed_fraction.mean()), accuracy.error_over_sigma(runs).round(1)
        print(f"{minutes:7}    ", *(f"{x:7.1f}" for x in figures), f"{share:12.0%} ", ratios)
        met &= not figures[0] > target
    return met


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
