"""The time of `strf check` on the European network, as a multiple of one `strf solve`.

    python -m benchmarks.check

The data folder is $STRF_TEST_DATA, or ../shared/data. The target is a ratio below 3.
"""

import json
import resource
import subprocess
import sys
import time

import numpy as np

from benchmarks.peer import DATA

INPUTS = ["europe/obs", "europe/nav", "europe/igs16P18782.ssc", "models/igs05.atx"]
REPEATS, TARGET = 3, 3.0


def run(*arguments):
    """Wall and processor time of the command, and what it printed."""

    def clocks_s():
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return np.array([time.perf_counter(), used.ru_utime + used.ru_stime])

    before_s = clocks_s()
    command = [sys.executable, "-m", "strf_plugin", *arguments, *INPUTS, "--json"]
    printed = subprocess.run(command, cwd=DATA, capture_output=True, check=True).stdout
    return clocks_s() - before_s, json.loads(printed)


if __name__ == "__main__":
    runs = [(run("solve", "--mobile", "BRUX"), run("check")) for _ in range(REPEATS)]
    solve_s, check_s = np.min([(solve[0], check[0]) for solve, check in runs], axis=0)
    print(f"Best of {REPEATS}   wall  processor")
    for title, (wall, processor) in {"solve, s": solve_s, "check, s": check_s}.items():
        print(f"{title:10} {wall:5.1f} {processor:10.1f}")
    wall, processor = check_s / solve_s
    print(f"{'ratio':10} {wall:5.2f} {processor:10.2f}   (target: below {TARGET:g})")
    print(f"3D RMS of the six stations: {1e3 * runs[0][1][1]['rms_3d_all']:.1f} mm")
    sys.exit(int(wall >= TARGET))
