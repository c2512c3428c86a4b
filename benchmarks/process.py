"""Time and peak memory of a Python process, and the data that the benchmarks give it.

This imports nothing large, as a child's peak memory starts from its parent's.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("STRF_TEST_DATA", ROOT.parent / "shared/data"))
EUROPE = [
    DATA / name
    for name in ("europe/obs", "europe/nav", "europe/igs16P18782.ssc", "models/igs05.atx")
]


class Run(NamedTuple):
    """The CPU time includes the workers, and the peak is that of the largest process."""

    wall_s: float
    cpu_s: float
    peak_mb: float
    printed: bytes


def run_python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    wall_s = time.perf_counter() - start
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Run(wall_s, usage.ru_utime + usage.ru_stime, peak_mb, printed)


def run_strf(*arguments):
    return run_python("-m", "strf_plugin", *arguments)
