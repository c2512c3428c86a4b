"""Whether the clocks are unbroken, on real data with default options.

    python -m benchmarks.clocks

The data folder is $STRF_TEST_DATA, or ../shared/data. The exit status is 1 if a target is missed.
"""

import sys
import tempfile
import warnings

import numpy as np
import xarray as xr

import strf_plugin as strf
from benchmarks import peer

PAIR = {"mobile": "CAGZ", "reference": "BRUS"}
MIDNIGHTS = np.array(["2011-10-10", "2011-10-11"], "M8[ns]")


def inputs(data):
    """Without the IGS clocks, which would serve as a link."""
    files = [path for path in sorted((data / "clocks-2011").iterdir()) if path.suffix != ".clk"]
    return [*files, data / "models/igs08_1648.atx.gz"]


def igs_scatter_s(data, result):
    """The standard deviation of CAGZ − BRUS against the IGS clocks of 2011-10-10."""
    igs = {"CAGZ": {}, "BRUS": {}}
    for line in (data / "clocks-2011/igs16571.clk").read_text().splitlines():
        if line[:3] == "AR " and line[3:7] in igs:
            _, name, _, _, _, hour, minute, _, _, clock_s, *_ = line.split()
            igs[name][60 * int(hour) + int(minute)] = float(clock_s)
    minutes = sorted(igs["CAGZ"].keys() & igs["BRUS"].keys())
    ours = result.clock_offset.sel(station="CAGZ")
    ours = ours.reindex(time=MIDNIGHTS[0] + np.array(minutes, "m8[m]"))
    return float((ours - [igs["CAGZ"][m] - igs["BRUS"][m] for m in minutes]).std())


def steps_s(series, whole, boundaries, minutes=10):
    """Of the series against one solution: the mean after each boundary minus that before it."""
    time, offset_s = series.clock_time.values.ravel(), series.clock_offset.values.ravel()
    ours = xr.DataArray(offset_s[~np.isnat(time)], {"time": time[~np.isnat(time)]})
    apart = ours - whole.clock_offset.sel(station=series.mobile.item())
    reach, tick = np.timedelta64(minutes, "m"), np.timedelta64(1, "ms")
    return np.array(
        [
            apart.sel(time=slice(at, at + reach - tick)).mean()
            - apart.sel(time=slice(at - reach, at - tick)).mean()
            for at in boundaries
        ]
    )


def allan_deviation(data):
    names = ("europe/obs", "europe/nav", "europe/igs16P18782.ssc", "models/igs05.atx")
    result = strf.solve([data / n for n in names], mobile="ROAP", reference="BRUX", systems="G")
    return result.strf.stability([300]).adev.sel(station="ROAP").item()


def main():
    warnings.simplefilter("ignore", strf.StrfWarning)
    data = peer.DATA
    day = strf.solve(inputs(data), start=MIDNIGHTS[0], end=MIDNIGHTS[1], **PAIR)
    whole = strf.solve(inputs(data), **PAIR)
    with tempfile.TemporaryDirectory() as store:
        strf.archive(inputs(data), store, workers=1, **PAIR)
        joined, own = (
            np.abs(steps_s(strf.open_archive(store, join_clocks=join), whole, MIDNIGHTS)).max()
            for join in (True, False)
        )
    rows = [
        ("CAGZ − BRUS against the IGS, scatter, ps", igs_scatter_s(data, day) * 1e12, 60),
        ("Largest step at midnight, ps", joined * 1e12, 50),
        ("The same with the windows' own levels, ps", own * 1e12, np.inf),
        ("ROAP − BRUX, Allan deviation at 300 s", allan_deviation(data), 4.8e-14),
    ]
    for title, value, target in rows:
        print(f"{title:45}{value:10.3g}" + f"   target {target:g}" * bool(np.isfinite(target)))
    return int(not all(value <= target for _, value, target in rows))


if __name__ == "__main__":
    sys.exit(main())
