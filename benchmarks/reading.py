"""The speed of the observation reader beside georinex and gnssmultipath, in one process.

    python -m benchmarks.reading

The data folder is $STRF_TEST_DATA, or ../shared/data. Every reader decodes all systems, signals
and indicators of the same plain file, and the values are compared. The exit status is 1 if a
ratio misses its target.
"""

import contextlib
import io
import sys
import tempfile
import time
import warnings
from pathlib import Path

import georinex
import gnssmultipath
import numpy as np

from benchmarks.peer import DATA
from strf_plugin.errors import Notes
from strf_plugin.formats.observation import read_observations
from strf_plugin.formats.source import Source

HOUR = DATA / "formats/obs3/BRUX00BEL_R_20183101900_01H_30S_MO.rnx"
DAY = DATA / "europe/obs/brux0050.16o.Z"


def best_of(runs, read):
    seconds = []
    for _ in range(runs):
        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            result = read()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def ours(path):
    return best_of(3, lambda: read_observations(Source(path), Notes()))


def against_georinex():
    our_s, ds = ours(HOUR)
    # One run, as it takes so long that its noise does not matter.
    their_s, theirs = best_of(1, lambda: georinex.load(HOUR, useindicators=True))
    for name, values in theirs.sortby("sv").items():
        np.testing.assert_array_equal(ds[name], values, name)
    return our_s, their_s


def against_gnssmultipath():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / DAY.stem
        path.write_bytes(Source(DAY).read())
        our_s, ds = ours(path)
        their_s, theirs = best_of(3, lambda: gnssmultipath.readRinexObs(str(path)))
    for index, system in theirs.GNSSsystems.items():
        table = np.array(list(theirs.GNSS_obs[system].values()))  # (epoch, number, signal)
        names = [sv for sv in ds.sv.values if sv[0] == system]
        for place, code in enumerate(theirs.obsCodes[index][system]):
            values = np.nan_to_num(table[:, [int(sv[1:]) for sv in names], place])
            # It takes the loss-of-lock digit for a fourth decimal.
            np.testing.assert_allclose(ds[code].sel(sv=names).fillna(0), values, 0, 0.00095)
    return our_s, their_s


def main():
    warnings.simplefilter("ignore", FutureWarning)
    print(f"{'File':12}{'Peer':15}{'Ours':>9}{'Peer':>9}{'Ratio':>7}{'Target':>8}")
    missed = False
    for what, peer, measure, target in (
        ("BRUX, 1 h", "georinex", against_georinex, 100),
        ("BRUX, 24 h", "gnssmultipath", against_gnssmultipath, 3),
    ):
        our_s, their_s = measure()
        print(f"{what:12}{peer:15}{our_s:7.3f} s{their_s:7.2f} s{their_s / our_s:7.1f}{target:8}")
        missed |= their_s / our_s < target
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
