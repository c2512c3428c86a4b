"""The archive workflow: speed-up on two workers, memory, indexing, and the cost of a real day.

    python -m benchmarks.archive [workers] [memory] [index] [cost]

It needs two idle cores, Linux or macOS, and the real data (STRF_TEST_DATA) for `workers` and
`cost`. The exit status is 1 if a target is missed.
"""

import gzip
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from benchmarks.process import EUROPE, ROOT, run_strf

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


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workers, memory, index, cost)}
    missed = []
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            missed += [] if parts[name](Path(folder)) else [name]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)
