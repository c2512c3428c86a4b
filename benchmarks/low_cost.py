"""Two real kinematic runs of u-blox receivers with default options, beside RTKLIB.

    python -m benchmarks.low_cost [--without-rtklib | --only-rtklib] [forest town]

The data folder is $STRF_TEST_DATA, or ../shared/data. Neither reference is a truth: each holds
the fixed epochs of another solver. The exit status is 1 if a target is missed.
"""

import argparse
import gzip
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymap3d

from benchmarks.process import DATA, run_strf
from strf_plugin.errors import Notes
from strf_plugin.formats.pos import FIXED, read_pos
from strf_plugin.formats.source import Source
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import read_inputs
from strf_plugin.models.spherical import geodetic, spherical_axes
from strf_plugin.solution.survey import gather
from strf_plugin.workflows.open_result import open_result

FOLDER = DATA / "low-cost"
WRONG_M = 0.1
"""A fixed epoch that lies farther than this from the reference is counted as wrong."""
SAME_EPOCH = np.timedelta64(100, "ms")
"""The epochs are a second apart, and their tags up to 13 ms off."""


class Case(NamedTuple):
    mobile: str
    files: tuple[str, ...]
    """The rover's observations, the base's, and navigation."""
    rtklib: dict[str, object]
    least_fixed: int
    most_wrong: int
    median_mm: float


RTKLIB = {
    "pos1-posmode": "kinematic",
    "pos1-soltype": "combined",
    "pos1-ionoopt": "brdc",
    "pos1-tropopt": "saas",
    "pos2-armode": "fix-and-hold",
    "out-solformat": "xyz",
}
CASES = {
    "forest": Case(
        "R004",
        ("R004.obs.gz", "B004.obs.gz", "B004.nav.gz"),
        {"pos1-frequency": 2, "pos1-navsys": 61, "pos1-elmask": 20, "pos2-gloarmode": "off"},
        least_fixed=600,
        most_wrong=10,
        median_mm=30,
    ),
    "town": Case(
        "ROVER",
        ("rover.obs.gz", "base.obs.gz", "rover.nav.gz", "base.nav.gz"),
        {"pos1-frequency": 1, "pos1-navsys": 5, "pos1-elmask": 15, "misc-timeinterp": "on"},
        least_fixed=1130,
        most_wrong=4,
        median_mm=12,
    ),
}


class Score(NamedTuple):
    solved: int
    fixed: int
    wrong: int
    """Of the fixed epochs that the reference has too."""
    median_mm: float
    """Of all solved epochs that the reference has too, fixed or float."""
    float_ratio: float
    """The RMS of error over sigma at those that are float; NaN if none is."""

    def __str__(self):
        return (
            f"{self.fixed} of {self.solved} epochs fixed, {self.wrong} wrongly; "
            f"median {self.median_mm:.1f} mm; error / sigma of float epochs {self.float_ratio:.2f}"
        )

    def meets(self, case):
        return (
            self.fixed >= case.least_fixed
            and self.wrong <= case.most_wrong
            and self.median_mm <= case.median_mm
        )


def score(name, result):
    """The `Score` of a kinematic result of `solve` on the run ``name``."""
    variables = ("time", "trajectory", "trajectory_sigma", "trajectory_fixed")
    return _score(name, *(result[variable].values for variable in variables))


def _score(name, epochs, position_m, sigma_m, is_fixed):
    """``sigma_m`` (T, 3) is up, north and east."""
    is_solved = np.isfinite(position_m[:, 0])
    is_fixed = is_fixed.astype(bool) & is_solved
    known_epochs, known_m = reference(name)
    nearest = np.searchsorted(known_epochs, epochs - SAME_EPOCH).clip(max=len(known_epochs) - 1)
    shared = is_solved & (abs(known_epochs[nearest] - epochs) <= SAME_EPOCH)
    error_m = (position_m - known_m[nearest])[shared] @ spherical_axes(known_m[0]).T
    if name == "town":
        # Its reference has no heights, and rests on another position of the base.
        error_m = error_m[:, 1:] - np.median(error_m[:, 1:], axis=0)
    distance_m = np.linalg.norm(error_m, axis=1)
    ratios = (error_m / sigma_m[shared, -error_m.shape[1] :])[~is_fixed[shared]]
    return Score(
        solved=int(is_solved.sum()),
        fixed=int(is_fixed.sum()),
        wrong=int(np.sum(distance_m[is_fixed[shared]] > WRONG_M)),
        median_mm=1e3 * float(np.median(distance_m)),
        float_ratio=float(np.sqrt(np.mean(ratios**2))) if ratios.size else np.nan,
    )


def reference(name):
    """The epochs (n,) and ECEF positions (n, 3) that another solver fixed."""
    if name == "forest":
        run = read_pos(Source(FOLDER / "forest/R004.pos.gz"), Notes())
        run = run.isel(time=run.quality.values == FIXED)
        return run.time.values, run.position.values
    rows = np.loadtxt(FOLDER / "town/receiver-fixed.txt", str, delimiter=",", skiprows=1)
    latitude, longitude = rows[:, 1:].astype(float).T
    position_m = pymap3d.geodetic2ecef(latitude, longitude, geodetic(_base_m(name))[2])
    return rows[:, 0].astype("M8[ns]"), np.column_stack(position_m)


def _base_m(name):
    place = np.loadtxt(FOLDER / name / "base.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    return np.array(pymap3d.geodetic2ecef(*place))


def run_ours(name, folder):
    """The result and the seconds of the whole process."""
    case, output = CASES[name], folder / "result.nc"
    run = run_strf("solve", *_files(name), "--mobile", case.mobile, "--kinematic", "-o", output)
    return open_result(output), run.wall_s


def whole_cycle_fit(files, result, position_m):
    """For each epoch of the result, how well the phases fit whole cycles at these positions.

    It is the ambiguity function: 1 if all differences between satellites are integers. It uses
    none of our ambiguities, slips or fixes.
    """
    options, notes = Options.of(mobile=result.attrs["mobile"], kinematic=True), Notes()
    network = gather(read_inputs(files, options, notes), options, notes).reduce(notes)
    phases, sky, motion = network.phases, network.constellation, network.motion
    epochs = np.searchsorted(network.time, result["time"].values)
    shift_m = np.full(motion.travel.path_m.shape, np.nan)
    shift_m[epochs] = position_m - motion.travel.path_m[epochs]
    is_rover = phases.station == motion.station
    left_m = phases.phase_m + network.arcs.level_m[phases.arc]
    left_m[is_rover] += np.vecdot(phases.sight, shift_m[phases.epoch])[is_rover]
    turns = np.exp(2j * np.pi * left_m / sky.wavelength_m[phases.satellite, 0])
    grid = np.zeros((2, len(network.time), len(sky.names)), complex)
    turns *= network.arcs.whole_cycles[phases.arc]
    grid[1 * is_rover, phases.epoch, phases.satellite] = turns
    between = (grid[1] * grid[0].conj())[epochs]
    kinds = np.array([f"{sv[0]}{bands}" for sv, bands in zip(sky.names, sky.bands, strict=True)])
    coherent = sum(abs(between[:, kinds == kind].sum(axis=1)) for kind in np.unique(kinds))
    return coherent / np.maximum(abs(between).sum(axis=1), 1)


def judge_disputes(name, result):
    """Where a fixed epoch and the reference disagree, say which of them the phases bear out."""
    known_epochs, known_m = reference(name)
    epochs, ours_m = result["time"].values, result["trajectory"].values
    nearest = np.searchsorted(known_epochs, epochs - SAME_EPOCH).clip(max=len(known_epochs) - 1)
    is_shared = result["trajectory_fixed"].values & (
        abs(known_epochs[nearest] - epochs) <= SAME_EPOCH
    )
    disputed = is_shared & (np.linalg.norm(ours_m - known_m[nearest], axis=1) > WRONG_M)
    ours, theirs = (whole_cycle_fit(_files(name), result, m) for m in (ours_m, known_m[nearest]))
    agreed = is_shared & ~disputed
    print(
        f"  The phases fit whole cycles better at our position in "
        f"{(ours > theirs)[disputed].sum()} of those {disputed.sum()} epochs: "
        f"{ours[disputed].mean():.2f} against {theirs[disputed].mean():.2f}."
        f" Elsewhere: {ours[agreed].mean():.2f} against "
        f"{theirs[agreed].mean():.2f}."
    )


def _files(name):
    return [FOLDER / name / file for file in (*CASES[name].files, "base.csv")]


def run_rtklib(name, folder):
    """The `Score` and the seconds of rnx2rtkp, which is given its files unpacked."""
    case, options, output = CASES[name], folder / "options.conf", folder / "rtklib.pos"
    options.write_text("".join(f"{key}={value}\n" for key, value in (RTKLIB | case.rtklib).items()))
    files = [folder / Path(file).stem for file in case.files]
    for packed, path in zip(case.files, files, strict=True):
        path.write_bytes(gzip.decompress((FOLDER / name / packed).read_bytes()))
    command = ["rnx2rtkp", "-k", options, "-o", output, "-r", *_base_m(name), *files]
    start = time.perf_counter()
    subprocess.run([*map(str, command)], check=True, capture_output=True)
    wall_s = time.perf_counter() - start
    run, axes = read_pos(Source(output), Notes()), spherical_axes(_base_m(name))
    sigma_m = np.sqrt(np.einsum("ai,tij,aj->ta", axes, run.covariance.values, axes).clip(1e-8))
    is_fixed = run.quality.values == FIXED
    return _score(name, run.time.values, run.position.values, sigma_m, is_fixed), wall_s


def compare(name, folder, with_ours, with_rtklib):
    case = CASES[name]
    print(
        f"{name}: the targets are {case.least_fixed} fixed, at most {case.most_wrong} wrongly, "
        f"and a median of {case.median_mm} mm"
    )
    if with_rtklib:
        theirs, theirs_s = run_rtklib(name, folder)
        print(f"  RTKLIB: {theirs}; {theirs_s:.1f} s", flush=True)
    if not with_ours:
        return True
    try:
        result, ours_s = run_ours(name, folder)
    except SystemExit as failure:
        print(f"  strf:   {failure}")
        return False
    print(f"  strf:   {(ours := score(name, result))}; {ours_s:.1f} s")
    if ours.wrong and name == "forest":  # The reference of the town has no heights.
        judge_disputes(name, result)
    if with_rtklib:
        print(f"  Our time over RTKLIB's: {ours_s / theirs_s:.2f} (target 1)", flush=True)
    return ours.meets(case) and (not with_rtklib or ours_s <= theirs_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    programs = parser.add_mutually_exclusive_group()
    programs.add_argument("--without-rtklib", action="store_true")
    programs.add_argument("--only-rtklib", action="store_true")
    parser.add_argument("runs", nargs="*", default=list(CASES))
    arguments = parser.parse_args()
    if unknown := set(arguments.runs) - set(CASES):
        parser.error(f"the runs are {' and '.join(CASES)}, not {', '.join(sorted(unknown))}")
    met = []
    for name in arguments.runs:
        with tempfile.TemporaryDirectory() as folder:
            wanted = not arguments.only_rtklib, not arguments.without_rtklib
            met.append(compare(name, Path(folder), *wanted))
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
