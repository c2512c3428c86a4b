"""Time the ANTEX and CSV readers on large inputs, beside general readers in the same run.

    python -m benchmarks.catalogues PATH/TO/igs05.atx

The antennas of the file are repeated to 60 MB, the size of igs20.atx. The delays are made up.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.formats.antex import read_antex
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables.measurements import read_delay_table
from strf_plugin.network.stations.antennas import Antennas

ANTEX_BYTES = 60_000_000
DELAY_ROWS = 1_000_000


def cpu_seconds(action, path):
    start = time.process_time()
    action(path)
    return time.process_time() - start


def write_antex(path, model):
    header, end, body = model.read_bytes().partition(b"END OF HEADER")
    path.write_bytes(header + end + body * (ANTEX_BYTES // len(body) + 1))


def write_delays(path):
    rows = np.arange(DELAY_ROWS)
    columns = {
        "time": np.datetime64("2016-01-05") + (rows // 40).astype("m8[s]"),
        "sv": np.array([f"G{prn:02}" for prn in range(1, 11)])[rows % 10],
        "station": np.array(["AAAA", "BBBB", "CCCC", "DDDD"])[rows // 10 % 4],
        "delay": np.random.default_rng(0).normal(0, 3e-3, DELAY_ROWS),
        "sigma": 1e-10,
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def look_up_antennas(path):
    antennas = Antennas.build([read_antex(Source(path), Notes())])
    found = [antennas.satellite(f"G{prn:02}", np.datetime64("2010-06-01")) for prn in range(1, 33)]
    found.append(antennas.receiver("AOAD/M_T        NONE", "AAAA", Notes()))
    return [calibration.pattern("G", {1: 2.546, 2: -1.546}) for calibration in found if calibration]


def split_words(path):
    with path.open(encoding="latin-1") as file:
        return sum(len(line.split()) for line in file)


def read_delays(path):
    return read_delay_table(Source(path), Notes())


def read_with_pandas(path):
    return pd.read_csv(path, parse_dates=["time"])


def main():
    xr.Dataset({"warm": ("up", [0])})  # The first Dataset imports more of xarray.
    with tempfile.TemporaryDirectory() as folder:
        antex, delays = Path(folder, "large.atx"), Path(folder, "delays.csv")
        write_antex(antex, Path(sys.argv[1]))
        write_delays(delays)
        for title, path, ours, peer_title, peer in [
            ("60 MB ANTEX", antex, look_up_antennas, "splitting its lines", split_words),
            ("1,000,000 delays", delays, read_delays, "pandas.read_csv", read_with_pandas),
        ]:
            ours_s, peer_s = cpu_seconds(ours, path), cpu_seconds(peer, path)
            print(f"{title}: {ours_s:.2f} s, {ours_s / peer_s:.1f} times {peer_title}")


if __name__ == "__main__":
    main()
