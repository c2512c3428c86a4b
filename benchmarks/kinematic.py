"""A moving mobile with default options, beside RTKLIB.

    python -m benchmarks.kinematic [--without-rtklib] [BRUX ZEGV car flight rate]

The data folder is $STRF_TEST_DATA, or ../shared/data. docs/guide/kinematic.md has the tests. The
exit status is 1 if a target is missed.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import strf_plugin as strf
from benchmarks import accuracy, peer, short
from benchmarks.process import DATA, EUROPE, run_python
from strf_plugin.errors import Notes
from strf_plugin.formats.pos import FIXED, read_pos
from strf_plugin.formats.source import Source
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.workflows.compare import rtklib

RTKLIB_SETTINGS = (
    {"mask_deg": 7, "systems": "GR"},
    {"ionosphere": "estimated", "ambiguities": "continuous", "mask_deg": 7},
    {"ionosphere": "estimated", "ambiguities": "hold", "troposphere": "zenith", "mask_deg": 7},
)
"""The best of these counts, each run forward and backward from the nearest base."""

FLIGHT = {
    "stations": ("NORD,53.2,10", "OOST,50.9,14.8", "ZUID,47.4,12.8", "WEST,47.5,7", "KUST,51,5.2"),
    "mobile": "FLUG,50,10,200",
    "speed": 100,
    "climb": 3000,
    "interval": 30,
}
"""The path stays more than 300 km from every fiducial."""

MEASURED = """import sys
from benchmarks.process import run_strf
run = run_strf(*sys.argv[1:])
print(run.cpu_s, run.peak_mb)"""
"""Through a small process, as a child's peak memory starts from its parent's."""


def errors(result, truth_m):
    """The 3D RMS in mm, the RMS of error over sigma, and the number of unsolved epochs."""
    error_m = result.trajectory.values - truth_m
    solved = np.isfinite(error_m[:, 0])
    local_m = error_m[solved] @ spherical_axes(result.position.values).T
    ratio = np.sqrt(np.mean((local_m / result.trajectory_sigma.values[solved]) ** 2))
    return peer.rms_mm(local_m), ratio, np.count_nonzero(~solved)


def rtklib_mm(rover, base, base_m, folder, antex, truth_m):
    files = [peer.sources(f"{folder}/obs/{name[:4].lower()}*") for name in (rover, base)]
    files += [base_m, peer.sources(f"{folder}/nav/*"), Notes()]
    antex = [Source(DATA / name) for name in antex]
    runs = [
        rtklib.solve_baseline(*files, antex=antex, kinematic=True, **one) for one in RTKLIB_SETTINGS
    ]
    return min(peer.rms_mm(run.epochs.position.values - truth_m) for run in runs)


def at_rest(name, result, truth_m, target_mm, theirs_mm):
    ours_mm, ratio, lost = errors(result, truth_m)
    print(
        f"{name} at rest: {ours_mm:.1f} mm (target {target_mm}, RTKLIB {theirs_mm:.1f}); "
        f"error / sigma {ratio:.2f} (0.6 to 1.6); {lost} epochs unsolved"
    )
    return ours_mm <= target_mm and 0.6 <= ratio <= 1.6


def brux(with_rtklib):
    truth_m, base, theirs_mm = peer.igs_positions_m(), peer.nearest("BRUX")[0], np.nan
    if with_rtklib:
        antex = accuracy.EUROPE[-1:]
        theirs_mm = rtklib_mm("BRUX", base, truth_m[base], "europe", antex, truth_m["BRUX"])
    result = strf.solve(EUROPE, mobile="BRUX", kinematic=True)
    return at_rest("BRUX", result, truth_m["BRUX"], 24, theirs_mm)


def zegv(with_rtklib):
    """All coordinates, and the truth, are those of the static solution of the day."""
    known_m, theirs_mm = short.whole_day_m(), np.nan
    truth_m = known_m.pop("ZEGV")
    if with_rtklib:
        base = min(known_m, key=lambda name: np.linalg.norm(known_m[name] - truth_m))
        antex = accuracy.NETHERLANDS[-2:]
        theirs_mm = rtklib_mm("ZEGV", base, known_m[base], "netherlands", antex, truth_m)
    files = [DATA / name for name in accuracy.NETHERLANDS]
    given = {name: tuple(xyz) for name, xyz in known_m.items()}
    result = strf.solve(files, mobile="ZEGV", position=given, kinematic=True)
    return at_rest("ZEGV", result, truth_m, 12, theirs_mm)


def car(with_rtklib):
    result = strf.solve(DATA / "car", kinematic=True)
    fixed = int(result.trajectory_fixed.sum())
    print(f"Car: {fixed} of {result.sizes['time']} epochs fixed")
    if not with_rtklib:
        return True
    base_m = np.loadtxt(DATA / "car/base.csv", delimiter=",", skiprows=1)[1:]
    files = [DATA / "car" / name for name in ("SEPT265G.21O", "3034265G.21O", "SEPT2650.21P")]
    with tempfile.TemporaryDirectory() as folder:
        options, output = Path(folder, "options.conf"), Path(folder, "car.pos")
        options.write_text("pos1-ionoopt=brdc\npos1-tropopt=saas\npos1-navsys=25\n")
        command = ["rnx2rtkp", "-k", options, "-o", output, "-p", 2, "-f", 2, "-i", "-m", 15, "-e"]
        subprocess.run(
            [*map(str, [*command, "-r", *base_m, *files])], check=True, capture_output=True
        )
        theirs = read_pos(Source(output), Notes())
    theirs = theirs.isel(time=theirs.quality.values == FIXED)
    apart_m = (
        result.trajectory.sel(time=theirs.time, method="nearest").values - theirs.position.values
    )
    median_mm = 1e3 * np.median(np.linalg.norm(apart_m, axis=1))
    print(f"  RTKLIB fixes {len(apart_m)}, {median_mm:.1f} mm from ours in the median (target 30)")
    return fixed > len(apart_m) and median_mm <= 30


def flight(_):
    with tempfile.TemporaryDirectory() as folder:
        made = strf.simulate(folder, hours=2, systems="GE", mobile_interval=1, **FLIGHT)
        result = strf.solve(folder, mobile="FLUG", kinematic=True)
    # The truth is of the instants at which the receiver's clock showed each epoch.
    truth = made.truth["stations"]["FLUG"]
    truth_m = np.array(truth["trajectory"])
    truth_m += np.array(truth["clock"])[:, None] * np.gradient(truth_m, truth["interval"], axis=0)
    ours_mm, ratio, lost = errors(result, truth_m)
    print(
        f"Simulated flight: {ours_mm:.1f} mm (target 50); error / sigma {ratio:.2f}; "
        f"{lost} epochs unsolved"
    )
    return ours_mm <= 50 and not lost


def rate(_):
    """That flight at 10 Hz with four systems. A quarter of the epochs shows how the time grows."""
    figures = []
    for hours in (0.25, 1.0):
        with tempfile.TemporaryDirectory() as folder:
            strf.simulate(folder, hours=hours, systems="GREC", mobile_interval=0.1, **FLIGHT)
            run = run_python("-c", MEASURED, "solve", folder, "--mobile", "FLUG", "--kinematic")
        figures.append(tuple(map(float, run.printed.split())))
        print(f"{hours:g} h at 10 Hz: {figures[-1][0]:.0f} s of CPU, {figures[-1][1]:.0f} MB")
    (short_s, _), (long_s, peak_mb) = figures
    return peak_mb <= 2000 and long_s <= 5 * short_s


TESTS = {"BRUX": brux, "ZEGV": zegv, "car": car, "flight": flight, "rate": rate}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-rtklib", action="store_true")
    parser.add_argument("tests", nargs="*", default=list(TESTS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", strf.StrfWarning)
    met = [TESTS[name](not arguments.without_rtklib) for name in arguments.tests]
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
