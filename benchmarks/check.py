"""The time of `strf check` as a multiple of one `strf solve`, for 6 and for 14 stations.

    python -m benchmarks.check [europe] [world] [--repeats N]

The data folder is $STRF_TEST_DATA, or ../shared/data. The target is a ratio below 3.
"""

import argparse
import json
import sys

import numpy as np

from benchmarks.process import DATA, EUROPE, run_strf

TARGET = 3.0
STATIONS = "ABMF ALBH ALGO AREG BAKE BOGT BOR1 BRAZ BREW BRST BRUX BUCU CEBR CHPI"
WORLD = [
    *(DATA / f"world-2020/obs/{name}*" for name in STATIONS.split()),
    *(DATA / name for name in ("world-2020/nav", "world-2020/igs20P2131_wocov.snx")),
    *(DATA / name for name in ("models/igs14.atx.gz", "models/OLOAD_GO.BLQ")),
]
NETWORKS = {"europe": EUROPE, "world": WORLD}


def measure(files, repeats):
    commands = ("solve", "--mobile", "BRUX"), ("check",)
    runs = [[run_strf(*words, *files, "--json") for words in commands] for _ in range(repeats)]
    solve_s, check_s = np.min([[(run.wall_s, run.cpu_s) for run in pair] for pair in runs], axis=0)
    print(f"Best of {repeats}   wall  processor")
    for title, (wall, processor) in {"solve, s": solve_s, "check, s": check_s}.items():
        print(f"{title:10} {wall:5.1f} {processor:10.1f}")
    wall, processor = check_s / solve_s
    print(f"{'ratio':10} {wall:5.2f} {processor:10.2f}   (target: below {TARGET:g})")
    print(f"3D RMS of the stations: {1e3 * json.loads(runs[0][1].printed)['rms_3d_all']:.1f} mm")
    return wall < TARGET


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=NETWORKS)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    met = [measure(NETWORKS[name], given.repeats) for name in given.networks]
    sys.exit(0 if all(met) else 1)
