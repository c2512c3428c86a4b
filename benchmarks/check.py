"""The time of `strf check` on the European network, as a multiple of one `strf solve`.

    python -m benchmarks.check

The data folder is $STRF_TEST_DATA, or ../shared/data. The target is a ratio below 3.
"""

import json
import sys

import numpy as np

from benchmarks.process import EUROPE, run_strf

REPEATS, TARGET = 3, 3.0


if __name__ == "__main__":
    commands = ("solve", "--mobile", "BRUX"), ("check",)
    runs = [[run_strf(*words, *EUROPE, "--json") for words in commands] for _ in range(REPEATS)]
    solve_s, check_s = np.min([[(run.wall_s, run.cpu_s) for run in pair] for pair in runs], axis=0)
    print(f"Best of {REPEATS}   wall  processor")
    for title, (wall, processor) in {"solve, s": solve_s, "check, s": check_s}.items():
        print(f"{title:10} {wall:5.1f} {processor:10.1f}")
    wall, processor = check_s / solve_s
    print(f"{'ratio':10} {wall:5.2f} {processor:10.2f}   (target: below {TARGET:g})")
    print(
        f"3D RMS of the six stations: {1e3 * json.loads(runs[0][1].printed)['rms_3d_all']:.1f} mm"
    )
    sys.exit(int(wall >= TARGET))
