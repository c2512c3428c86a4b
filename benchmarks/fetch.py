"""Accuracy from one file with `--fetch`, and what a full cache adds to the time of a solution.

    python -m benchmarks.fetch

The data folder is $STRF_TEST_DATA, or ../shared/data. Its world-2020 is laid out as BKG's IGS tree
and files.igs.org, with broadcast orbits only; no real archive is contacted. The ANTEX file is
padded to the size of a real igs20.atx.
"""

import gzip
import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.process import DATA, run_strf
from tests.sources import mirror

MOBILES = ("BRUX", "CEBR", "ALGO", "BRAZ")
TARGET_M, TARGET_S, REPEATS = 0.013, 1.0, 3
ANTEX_BYTES = 60_000_000


def antex(data, size_bytes=0):
    """The newer model's antennas before the older one's, and then renamed copies as padding."""
    newer = (data / "models/igs20_sep.atx").read_bytes()
    older = gzip.decompress((data / "models/igs08_1648.atx.gz").read_bytes())
    entries = older.partition(b"END OF HEADER")[2].partition(b"\n")[2]
    start = b" " * 60 + b"START OF ANTENNA"
    last = entries.rpartition(start)[2].partition(b"\n")[2]
    count = max(size_bytes - len(newer) - len(entries), 0) // len(last)
    padding = (start + b"\nPADDING%08d NONE" % k + last[20:] for k in range(count))
    return b"".join([newer, entries, *padding])


def own_file(data, name):
    return next((data / "world-2020/obs").glob(f"{name}*"))


def main(folder):
    root = mirror.world_2020(folder / "mirror", DATA, antex=antex(DATA, ANTEX_BYTES))
    os.environ.update(STRF_MIRROR=str(root), STRF_CACHE=str(folder / "cache"))
    errors_m = []
    for name in MOBILES:
        found = json.loads(run_strf("solve", own_file(DATA, name), "--fetch", "--json").printed)
        errors_m.append(np.linalg.norm(list(found["correction"].values())))
        others = " ".join(station for station in found["stations"] if station != name)
        print(f"{name} {1e3 * errors_m[-1]:5.1f} mm from {others}", flush=True)
    rms_m = np.sqrt(np.mean(np.square(errors_m)))
    print(f"3D RMS {1e3 * rms_m:.1f} mm (target: at most {1e3 * TARGET_M:g})", flush=True)

    own = own_file(DATA, MOBILES[0])
    run_strf("fetch", own, "-o", folder / "files")
    runs = [
        [run_strf("solve", own, w) for w in ("--fetch", folder / "files")] for _ in range(REPEATS)
    ]
    cached, given = np.min([[(run.wall_s, run.cpu_s) for run in pair] for pair in runs], axis=0)
    print(f"Best of {REPEATS}        wall  processor")
    for title, (wall_s, cpu_s) in {
        "--fetch": cached,
        "same files": given,
        "added": cached - given,
    }.items():
        print(f"{title + ', s':14} {wall_s:6.2f} {cpu_s:10.2f}")
    print(f"(target: at most {TARGET_S:g} s added)")
    return int(rms_m > TARGET_M or cached[0] - given[0] > TARGET_S)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(main(Path(temporary)))
