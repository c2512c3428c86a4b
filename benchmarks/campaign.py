"""Several mobiles in one adjustment: their accuracy, and the time beside single solutions.

    python -m benchmarks.campaign [--singles N]

Only N of the 20 single solutions are timed, and their mean is scaled. Each has the same stations,
with the other mobiles as fiducials. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
import warnings

import numpy as np

import strf_plugin as strf
from benchmarks import peer
from benchmarks.accuracy import EUROPE
from benchmarks.world import BROADCAST, MODELS, observations

FIDUCIALS = ("ALGO", "BRAZ", "BRUX")
MOBILES = (
    *("ABMF", "ACRG", "AGGO", "AIRA", "AJAC", "ALBH", "AREG", "ARHT", "ASCG", "BAKE"),
    *("BELE", "BOAV", "BOGT", "BOR1", "BREW", "BRST", "BSHM", "BUCU", "CEBR", "CHPI"),
)


def solve(names, **options):
    """The result and its seconds, reading included. Catalogue entries are only the a priori."""
    start = time.perf_counter()
    result = strf.solve([str(peer.DATA / name) for name in names], **options)
    return result, time.perf_counter() - start


def errors_mm(result):
    return 1e3 * np.linalg.norm(result["correction"], axis=-1)


def europe():
    result, _ = solve([*EUROPE, "europe/nav"], mobile=["BRUX", "ZIMJ"])
    print("BRUX and ZIMJ from the other four:", errors_mm(result).round(1), "mm (8)", flush=True)
    return errors_mm(result).max() <= 8


def world(singles):
    names = [*map(observations, FIDUCIALS + MOBILES), *MODELS, BROADCAST]
    result, together_s = solve(names, mobile=MOBILES, systems="G")
    print(
        f"{result.sizes['mobile']} mobiles together: {together_s:.1f} s, median error "
        f"{np.median(errors_mm(result)):.1f} mm",
        flush=True,
    )
    each_s = [solve(names, mobile=name, systems="G")[1] for name in MOBILES[:singles]]
    share = together_s / (len(MOBILES) * np.mean(each_s))
    print(f"One alone: {np.mean(each_s):.1f} s, the mean of {len(each_s)}")
    print(f"Together over {len(MOBILES)} times that: {share:.3f} (0.2)")
    return share < 0.2 and result.sizes["mobile"] == len(MOBILES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--singles", type=int, default=2)
    singles = parser.parse_args().singles
    warnings.simplefilter("ignore", strf.StrfWarning)
    sys.exit(0 if all([europe(), world(singles)]) else 1)
