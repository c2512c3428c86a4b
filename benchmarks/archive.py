"""The archive workflow: speed-up on two workers, memory, indexing, and the cost of a real day.

    python -m benchmarks.archive [workers] [memory] [index] [cost] [joint]

It needs two idle cores, Linux or macOS, and the real data (STRF_TEST_DATA) for `workers`,
`cost` and `joint`. The exit status is 1 if a target is missed.
"""

import gzip
import re
import sys
import tempfile
import time
import warnings
from datetime import date, timedelta
from pathlib import Path
from unittest import mock

from benchmarks.process import DATA, EUROPE, ROOT, run_strf

LEAST_SPEED_UP = 1.7
MOST_MEMORY_GROWTH = 1.1
INDEX_LIMITS_S = (30.0, 2.0)
STATIONS, DAYS = 100, 100


def workers(scratch):
    options = "--mobile=BRUX", "--mobile=ZIMJ", "--mobile=BRST", "--window=4h"
    one, two = (
        run_strf("archive", *EUROPE, *options, "--workers", n, "-o", scratch / str(n))
        for n in (1, 2)
    )
    for label, (wall_s, cpu_s, *_) in {"one worker": one, "two workers": two}.items():
        print(f"18 real windows, {label}: {wall_s:.1f} s ({cpu_s:.1f} s of CPU)")
    print(f"speed-up: {one.wall_s / two.wall_s:.2f}")
    return one.wall_s / two.wall_s >= LEAST_SPEED_UP


def memory(scratch):
    run_strf("simulate", scratch / "tree", "--hours=120", "--interval=300", "--systems=G")
    options = scratch / "tree", "--window", "1h", "--workers", 2
    few = run_strf("archive", *options, "--end", "2024-04-15T12:00", "-o", scratch / "few").peak_mb
    many = run_strf("archive", *options, "-o", scratch / "many").peak_mb
    print(f"largest process: {few:.0f} MB for 12 simulated windows, {many:.0f} MB for 120")
    return many <= MOST_MEMORY_GROWTH * few


def index(scratch):
    """Daily gzip files without TIME OF LAST OBS, each with the first hour of the sample."""
    # Late, since a child's peak memory starts from that of this process.
    from strf_plugin.errors import Notes
    from strf_plugin.workflows.archive.index import build_index

    lines = (ROOT / "sample_rinex" / "MOST_obs.rnx").read_text().splitlines(keepends=True)
    text = "".join(line for line in lines if "TIME OF LAST OBS" not in line)
    text = text[: text.index("> 2024 04 15 01")]
    header, mark, body = text.partition("END OF HEADER")
    for day in (date(2023, 1, 1) + timedelta(k) for k in range(DAYS)):
        folder = scratch / "tree" / f"{day:%Y/%j}"
        folder.mkdir(parents=True)
        dated = header.replace("  2024     4    15", f"{day.year:6}{day.month:6}{day.day:6}")
        packed = gzip.compress((mark + body.replace("> 2024 04 15", f"> {day:%Y %m %d}")).encode())
        for name in (f"S{k:03}" for k in range(STATIONS)):
            own = gzip.compress(dated.replace("MOST", name).encode())
            (folder / f"{name.lower()}{day:%j0.%y}o.gz").write_bytes(own + packed)
    (scratch / "store").mkdir()
    times_s = []
    for label in ("first", "again"):
        start, cpu_start = time.perf_counter(), time.process_time()
        entries = build_index([scratch / "tree"], scratch / "store" / "index.json", Notes(), len)
        times_s.append(time.perf_counter() - start)
        assert sum(bool(e.stations and not e.error) for e in entries) == STATIONS * DAYS
        cpu_s = time.process_time() - cpu_start
        print(f"index of {len(entries)} files, {label}: {times_s[-1]:.2f} s ({cpu_s:.2f} s of CPU)")
    return all(taken < limit for taken, limit in zip(times_s, INDEX_LIMITS_S, strict=True))


def cost(scratch):
    _, cpu_s, peak_mb, _ = run_strf("archive", *EUROPE, "--mobile", "BRUX", "-o", scratch / "store")
    (window,) = (scratch / "store").glob("windows/BRUX/*.nc")
    size_kb = window.stat().st_size / 1e3
    print(f"a real day of six stations: {cpu_s:.1f} s of CPU, {peak_mb:.0f} MB, {size_kb:.0f} kB")
    return True


def joint(scratch):
    """Twenty mobiles from six fiducials, in this process. Every fourth is also solved by itself."""
    import numpy as np

    import strf_plugin as strf
    from benchmarks.world import ANTEX, BROADCAST, MODELS, observations, truth_m
    from strf_plugin.workflows.archive import worker_pools
    from strf_plugin.workflows.archive.window_solution import solve_window

    fiducials = "ALGO", "AREG", "BREW", "BRUX", "BSHM", "CHPI"
    names = sorted(path.name[:4] for path in DATA.glob(observations("")))
    mobiles = [name for name in names if name not in fiducials]
    # Else a catalogued mobile would be the fiducial of one that is solved by itself.
    lines = (DATA / MODELS[-1]).read_text().splitlines(keepends=True)
    listed = re.compile(rf" ({'|'.join(mobiles)}) ")
    (scratch / "fiducials.snx").write_text("".join(x for x in lines if not listed.search(x)))
    inputs = [DATA / name for name in (observations(""), BROADCAST, *ANTEX, MODELS[-2])]

    def run(store, **options):
        start = time.process_time()
        with mock.patch.object(
            worker_pools, "run", lambda ws, _: ((w, solve_window(w)) for w in ws)
        ):
            strf.archive([*inputs, scratch / "fiducials.snx"], store, systems="G", **options)
        cpu_s, series = time.process_time() - start, strf.open_archive(store).isel(time=0)
        found = dict(zip(series.mobile.values.tolist(), series.position.values, strict=True))
        truth = truth_m(found, series.epoch.values[0])
        return cpu_s, {name: 1e3 * np.linalg.norm(found[name] - truth[name]) for name in truth}

    warnings.simplefilter("ignore", strf.StrfWarning)
    joint_s, joint_mm = run(scratch / "joint", all_mobiles=True, joint=True)
    print(f"{len(mobiles)} mobiles jointly: {joint_s:.1f} s of CPU", flush=True)
    few = list(joint_mm)[::4]
    few_s, few_mm = run(scratch / "separate", mobile=few)
    share = joint_s / (few_s * len(mobiles) / len(few))
    print(f"{len(few)} separately: {few_s:.1f} s; joint over separate: {share:.2f} (0.2)")
    errors_mm = joint_mm.values(), [joint_mm[name] for name in few], few_mm.values()
    whole, together, apart = (np.sqrt(np.mean(np.square(list(one)))) for one in errors_mm)
    print(f"3D RMS of the {len(joint_mm)} that the IGS lists: {whole:.1f} mm")
    print(f"of {' '.join(few)}: {together:.1f} mm jointly, {apart:.1f} mm separately")
    return share <= 0.2 and together <= apart


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workers, memory, index, cost, joint)}
    missed = []
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            missed += [] if parts[name](Path(folder)) else [name]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)
