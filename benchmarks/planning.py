"""A 100 by 100 planning grid, against the dense QR of numpy on the same number of observations.

Run from the project's root: python -m benchmarks.planning
"""

import time
import warnings

import numpy as np

import strf_plugin as strf
from strf_plugin.workflows.plan.paper import FIDUCIALS

LIMIT_S = 20.0
GRID = {"latitude": np.linspace(10, 60, 100), "longitude": np.linspace(50, 110, 100)}
CASES = {
    "The paper's model": {"orbits": "free", "weighting": "paper"},
    "Free orbits": {"orbits": "free"},
    "Defaults": {},
    "Clocks estimated": {"clocks": "estimated"},
}


def qr_s(count: int = 100_000) -> float:
    """LAPACK's time for one 4 by 3 matrix: the factorisation alone of one observation."""
    matrices = np.random.default_rng(0).normal(size=(count, 4, 3))
    begun = time.process_time()
    np.linalg.qr(matrices)
    return (time.process_time() - begun) / count


def main() -> None:
    warnings.simplefilter("ignore", strf.StrfWarning)
    peer_s, slowest_s = qr_s(), 0.0
    print("| Case | Observations | CPU time, s | Over numpy's QR alone |\n|---|---|---|---|")
    for name, options in CASES.items():
        begun = time.process_time()
        count = int(strf.plan(fiducials=FIDUCIALS, **GRID, **options)["observations"].sum())
        spent_s = time.process_time() - begun
        slowest_s = max(slowest_s, spent_s)
        print(f"| {name} | {count:,} | {spent_s:.1f} | {spent_s / (count * peer_s):.1f} |")
    if slowest_s > LIMIT_S:
        raise SystemExit(f"A grid took more than {LIMIT_S:.0f} s.")


if __name__ == "__main__":
    main()
