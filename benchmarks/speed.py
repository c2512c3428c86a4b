"""Time and peak memory of whole `strf` processes, beside RTKLIB in the same run.

    python -m benchmarks.speed [--without-large]

Run it on a quiet machine. The data folder is $STRF_TEST_DATA, or ../shared/data. The exit status
is 1 if a target is missed.
"""

import argparse
import compileall
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from statistics import median

from benchmarks import peer
from benchmarks.process import EUROPE, ROOT, run_python, run_strf

REPEATS, TURNS = 3, 7
FIRST_RELEASE = "bb7ab6c9e18897af2b1999eaa8cbe93aa8c0b058"


def strf(*arguments, repeats=REPEATS):
    """The median time and the largest memory."""
    runs = [run_strf(*arguments) for _ in range(repeats)]
    return sorted(run.wall_s for run in runs)[repeats // 2], max(run.peak_mb for run in runs)


def simulated(folder, stations, hours, interval=30, systems="GR"):
    # In a process of its own, as a child's peak memory starts from its parent's.
    script = (
        "import sys; from strf_plugin import simulate\n"
        "from strf_plugin.simulation import scattered_sites\n"
        f"simulate(sys.argv[1], stations=scattered_sites({stations - 1}), hours={hours}, "
        f"interval={interval}, systems={systems!r})"
    )
    place = Path(folder) / f"{stations}-{hours}-{interval}-{systems}"
    run_python("-c", script, place)
    return place


def report(title, figure, target, detail=""):
    print(f"{title:46} {figure:8.2f} (at most {target:g}) {detail}", flush=True)
    return figure <= target


def against_rtklib(folder):
    europe = "solve", *EUROPE, "--mobile", "BRUX"
    europe += "-o", Path(folder) / "brux.nc"
    # In turns, so that a slow minute of the machine falls on both.
    turns = [
        (
            peer.five_baselines_s(),
            *strf(*europe, "--systems", "G", "--interval", 30, repeats=1),
            *strf(*europe, repeats=1),
        )
        for _ in range(TURNS)
    ]
    columns = list(zip(*turns, strict=True))
    rtklib_s, gps_s, all_s = (median(columns[k]) for k in (0, 1, 3))
    gps_mb, all_mb = max(columns[2]), max(columns[4])
    thin_s, thin_mb = strf(*europe, "--systems", "G", "--interval", 300)
    print(
        f"RTKLIB's five GPS baselines: {rtklib_s:.1f} s; dask installed: {bool(find_spec('dask'))}"
    )
    return [
        report("GPS at 30 s, over RTKLIB", gps_s / rtklib_s, 0.5, f"{gps_s:.1f} s"),
        report("Defaults, over RTKLIB", all_s / rtklib_s, 0.45, f"{all_s:.1f} s"),
        report("Defaults, peak MB", all_mb, 600),
        report("30 s over 300 s, time", gps_s / thin_s, 12),
        report("30 s over 300 s, memory", gps_mb / thin_mb, 12),
        report("strf --help, s", strf("--help", repeats=5)[0], 1.0),
    ]


def growth(folder):
    base_s, base_mb = strf("solve", simulated(folder, 6, 12))
    print(f"6 simulated stations, 12 h at 30 s: {base_s:.1f} s, {base_mb:.0f} MB")
    met = []
    for title, hours, interval in (("120 h", 120, 30), ("12 h at 3 s", 12, 3)):
        seconds, megabytes = strf("solve", simulated(folder, 6, hours, interval), repeats=1)
        met.append(report(f"{title} over that, time", seconds / base_s, 12, f"{seconds:.1f} s"))
        met.append(
            report(f"{title} over that, memory", megabytes / base_mb, 12, f"{megabytes:.0f} MB")
        )
    for stations in (6, 15, 30, 60):
        seconds, megabytes = strf("solve", simulated(folder, stations, 24), repeats=1)
        met.append(report(f"{stations} stations, s", seconds, 120))
        met.append(report(f"{stations} stations, MB", megabytes, 4000))
    return met


def against_first_release(folder):
    """Its source comes from the git history, so this needs a clone."""
    bundle, files = Path(folder, "release.zip"), simulated(folder, 60, 24, systems="GREC")
    subprocess.run(["git", "-C", ROOT, "archive", "-o", bundle, FIRST_RELEASE], check=True)
    shutil.unpack_archive(bundle, source := Path(folder, "release"))
    compileall.compile_dir(source / "strf_plugin", quiet=1)
    script = (
        "import runpy, sys; sys.path.insert(0, sys.argv.pop(1))\n"
        "runpy.run_module('strf_plugin', run_name='__main__')"
    )
    turns = []
    for _ in range(REPEATS):
        old, new = run_python("-c", script, source, "solve", files), run_strf("solve", files)
        turns.append((new.wall_s / old.wall_s, new.peak_mb / old.peak_mb))
        print(f"60 stations on four systems: {_cost(new)}; 0.1.0: {_cost(old)}", flush=True)
    print(f"With --interval 300: {_cost(run_strf('solve', files, '--interval', 300))}")
    time_ratio, memory_ratio = map(median, zip(*turns, strict=True))
    return [
        report("Defaults over 0.1.0, time", time_ratio, 0.5),
        report("Defaults over 0.1.0, memory", memory_ratio, 0.5),
    ]


def _cost(run):
    return f"{run.wall_s:.0f} s, {run.peak_mb:.0f} MB"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-large", action="store_true")
    large = not parser.parse_args().without_large
    compileall.compile_dir(ROOT / "strf_plugin", quiet=1)  # As pip does.
    with tempfile.TemporaryDirectory() as scratch:
        results = against_rtklib(scratch)
        if large:
            results += growth(scratch) + against_first_release(scratch)
    sys.exit(0 if all(results) else 1)
