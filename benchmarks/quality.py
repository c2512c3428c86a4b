"""The quality measures against gnssmultipath and against faults put into real data.

    python -m benchmarks.quality [multipath] [faults] [formats] [size]

The data folder is $STRF_TEST_DATA, or ../shared/data. The exit status is 1 if a target is missed.
"""

import contextlib
import io
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import strf_plugin as strf
from benchmarks.process import DATA, run_python
from strf_plugin.errors import Notes
from strf_plugin.formats.source import Source
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.network.stations.glonass_channels import measure_channels
from strf_plugin.survey.station import Station

DAYS = [DATA / f"europe/obs/{name}0050.16o.Z" for name in ("brux", "brst", "nico")]

OTHER_DAYS = [DATA / f"europe/obs/{name}0050.16o.Z" for name in ("m0se", "roap", "zimj")]

FAST = {
    "car/SEPT265G.21O": "car/SEPT2650.21P",
    "low-cost/town/rover.obs.gz": "low-cost/town/rover.nav.gz",
}
ORBITS = DATA / "europe/sp3/gbm18782.sp3"
LETTERS = {"GPS": "G", "GLONASS": "R", "Galileo": "E", "BeiDou": "C"}
EXPLAINED = {("brux", "C C1I"), ("brux", "C C7I"), ("brux", "E C8Q"), ("nico", "R C1C")}
"""Where gnssmultipath takes the wrong carrier or leaves slips in; see docs/method/quality.md."""

SLIPS = [(1, 0), (0, 1), (1, 1), (-1, -1), (2, 2), (4, 3), (5, 4), (9, 7), (77, 60), (-3, 10)]
"""Cycles on the first band and on all others. Some barely move the geometry-free phase."""


def peer(path, folder):
    """The seconds of gnssmultipath without plots or tables, and each RMS and second code."""
    import gnssmultipath

    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        found = gnssmultipath.GNSS_MultipathAnalysis(
            str(path),
            sp3NavFilename_1=str(ORBITS),
            cutoff_elevation_angle=10,
            outputDir=str(folder),
            plotEstimates=False,
            plot_polarplot=False,
            include_SNR=False,
            save_results_as_pickle=False,
            write_results_to_csv=False,
            use_LaTex=False,
        )
    return time.process_time() - start, {
        f"{LETTERS[system]} {code}": (
            float(one["rms_multipath_range1_averaged"]),
            one["range2_Code"],
        )
        for system in found["GNSSsystems"]
        for band in found[system]["Bands"]
        for code, one in found[system][band].items()
        if isinstance(one, dict) and "rms_multipath_range1_averaged" in one
    }


def lines_of(path):
    return b"".join(Source(path).blocks(Notes())).decode("latin-1").splitlines()


def with_channels(lines):
    """gnssmultipath needs the GLONASS channels in the header. BRUX's are of the same day."""
    own, lent = (
        [one for one in text[:99] if "GLONASS SLOT" in one] for text in (lines, lines_of(DAYS[0]))
    )
    return lines if own else lines[:2] + lent + lines[2:]


def multipath():
    strf.qc([DAYS[0], ORBITS])  # Neither program is timed with its imports.
    holds = True
    for packed in DAYS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / packed.stem
            path.write_text("\n".join(with_channels(lines_of(packed))) + "\n", "latin-1")
            their_s, theirs = peer(path, folder)
            start = time.process_time()
            ours = strf.qc([path, ORBITS]).isel(station=0)
            our_s = time.process_time() - start
        print(f"{packed.name}: {our_s:.2f} s against {their_s:.1f} s, ratio {our_s / their_s:.2f}")
        holds &= our_s < 0.2 * their_s
        data = xr.open_dataset(packed, engine="strf")
        for signal, (their_m, second) in theirs.items():
            our_m = ours["multipath"].sel(signal=signal).item()
            text = f"  {signal}  {our_m:.3f} m against {their_m:.3f} m, {our_m / their_m - 1:+.0%}"
            if abs(our_m / their_m - 1) > 0.1:
                pair = data[[signal[2:], f"L{signal[3:]}", f"L{second[1:]}"]]
                our_m = (
                    strf.qc([pair, ORBITS], systems=signal[0])["multipath"]
                    .sel(signal=signal)
                    .item()
                )
                text += f"; with its L{second[1:]} {our_m:.3f} m, {our_m / their_m - 1:+.0%}"
            print(text)
            holds &= abs(our_m / their_m - 1) < 0.1 or (packed.name[:4], signal) in EXPLAINED
    return holds


def slips_of(quality):
    return set(zip(quality["slip_sv"].values.tolist(), quality["slip_time"].values, strict=True))


def with_slips(data, clean, rng, spacing=40):
    """A copy with slips above 15° wherever the satellite has all its phases, and their places."""
    data, put = data.copy(deep=True), {}
    phases = [name for name in data.data_vars if name[0] == "L" and len(name) == 3]
    for column, sv in enumerate(data["sv"].values.tolist()):
        own = [name for name in phases if data[name][:, column].notnull().any()]
        if not own or sv not in clean["sv"]:
            continue
        is_high = clean["elevation"].sel(sv=sv).values[0] > 15
        is_high &= np.all([data[name][:, column].notnull() for name in own], axis=0)
        rows = np.flatnonzero(is_high[1:] & is_high[:-1]) + 1
        for row in rows[rng.integers(spacing) :: spacing]:
            cycles = SLIPS[rng.integers(len(SLIPS))]
            if any(steps := [cycles[name[1] != "1"] for name in own]):
                for name, step in zip(own, steps, strict=True):
                    data[name].values[row:, column] += step
                put[sv, data["time"].values[row]] = cycles
    return data, put


def channels_of(data):
    return measure_channels(Station("", (data,)), [f"R{k:02}" for k in range(1, 28)])


def carrier_hz(sv, name, channels):
    band = 2 if (sv[0], name) == ("C", "L1I") else int(name[1])
    return frequency_hz(sv[0], band, channels.get(sv, 0))


def with_jumps(data, rows):
    """Jumps of a millisecond: in turn in the code, in the phase, and in both."""
    data = data.copy(deep=True)
    channels = channels_of(data)
    for name in [name for name in data.data_vars if name[0] in "CL" and len(name) == 3]:
        for column in np.flatnonzero(data[name].notnull().any("time")):
            sv, size = data["sv"].values[column], SPEED_OF_LIGHT_M_S
            if name[0] == "L":
                size = carrier_hz(sv, name, channels)
            for k, row in enumerate(rows):
                if name[0] in ("C", "L", "CL")[k % 3]:
                    data[name].values[row:, column] += (-1) ** k * 1e-3 * size
    return data


def is_real(data, sv, time):
    """Whether two phases of the untouched file part by 0.15 m, as no ionosphere makes them."""
    row = data.indexes["time"].get_loc(time)
    pair, steps_m = data.sel(sv=sv).isel(time=[row - 1, row]), []
    for name in (name for name in pair.data_vars if name[0] == "L" and len(name) == 3):
        if np.isfinite(cycles := pair[name].diff("time").item()):
            steps_m.append(cycles * SPEED_OF_LIGHT_M_S / carrier_hz(sv, name, channels_of(data)))
    return np.ptp(steps_m) > 0.15


def finds_slips(label, data, orbits, clean, rng):
    slipped, put = with_slips(data, clean, rng)
    quality = strf.qc([slipped, *orbits])
    found = slips_of(quality.isel(cycle_slip=~quality["slip_flagged"].values))
    elevation = clean["elevation"].where(clean["tracked"] > 0).isel(station=0)
    others = [(sv, t) for sv, t in found - put.keys() if elevation.sel(sv=sv, time=t) > 15]
    false = sum(not is_real(data, sv, t) for sv, t in others)
    share = len(slips_of(quality) & put.keys()) / len(put)
    rate = 1e4 * false / (elevation > 15).sum().item()
    print(f"{label}: {share:.1%} of {len(put)} slips, {false} false, {rate:.2f} in 10,000")
    return share >= 0.98 and rate < 1


def faults():
    """The targets are for the days with two bands. The other cases show where the tests end."""
    rng, holds = np.random.default_rng(1), True
    for name, orbits in FAST.items():
        data = xr.open_dataset(DATA / name, engine="strf").load()
        clean = strf.qc([data, DATA / orbits])
        finds_slips(f"{name} with orbits", data, [DATA / orbits], clean, rng)
        finds_slips(f"{name} alone", data, [], clean, rng)
    for path in DAYS + OTHER_DAYS:
        data = xr.open_dataset(path, engine="strf").load()
        data = data.isel(sv=data["sv"].values.astype("U1") != "S")
        clean = strf.qc([data, ORBITS])
        holds &= finds_slips(f"{path.name} with orbits", data, [ORBITS], clean, rng)
        holds &= finds_slips(f"{path.name} alone", data, [], clean, rng)
        one_band = data[[name for name in data.data_vars if name[1] == "1"]]
        finds_slips(f"{path.name} one band", one_band, [], clean, rng)
        times, known = data["time"].values, set(clean["clock_jump_time"].values)
        jumps = [row for row in range(101, 2800, 200) if times[row] not in known]
        gaps = {row: 2**k for k, row in enumerate(range(150, 2800, 400))}
        lost = np.concatenate([np.arange(row, row + size) for row, size in gaps.items()])
        quality = with_jumps(data, jumps).drop_isel(time=lost).strf.qc()
        # A jump of the receiver's own that falls into a gap shows at the epoch after it.
        known = quality["time"].values[np.searchsorted(quality["time"].values, sorted(known))]
        right = set(quality["clock_jump_time"].values) == {*known, *times[jumps]}
        right &= list(quality["gap_start"].values) == [times[row - 1] for row in gaps]
        right &= list(quality["gap_end"].values) == [times[sum(gap)] for gap in gaps.items()]
        print(f"{path.name}: {len(jumps)} jumps and {len(gaps)} gaps at their epochs: {right}")
        holds &= right
    return holds


def formats():
    paths = sorted([*DATA.glob("formats/obs*/*"), *DATA.glob("low-cost/*/*.obs.gz")])
    verdicts = [verdict for path in paths for verdict in strf.qc(path)["verdict"].values.tolist()]
    print(f"{len(paths)} files:", {one: verdicts.count(one) for one in sorted(set(verdicts))})
    return "unreadable" not in verdicts


def write_fast(path, hours):
    """BRUX's day at 1 Hz, by cubic interpolation: the satellites and signals of a real file."""
    from scipy.interpolate import CubicSpline

    lines = lines_of(DAYS[0])
    header = lines[: next(k for k, line in enumerate(lines) if "END OF HEADER" in line) + 1]
    data = xr.open_dataset(DAYS[0], engine="strf").load()
    types, system = {}, ""
    for line in (line for line in header if "SYS / # / OBS TYPES" in line):
        system = line[0].strip() or system
        types[system] = types.get(system, []) + line[7:60].split()
    with path.open("w", encoding="latin-1") as file:
        file.writelines(f"{line}\n" for line in header if "INTERVAL" not in line)
        for hour in range(hours):
            part = data.isel(time=slice(120 * hour, 120 * hour + 121))
            epochs = [[] for _ in range(3600)]
            for sv in part["sv"].values.tolist():
                values = np.array([part[name].sel(sv=sv).values for name in types[sv[0]]]).T
                if len(rows := np.flatnonzero(np.isfinite(values[:, 0]))) < 2:
                    continue
                is_held = np.isfinite(values[rows]).mean(axis=0) > 0.5
                rows = rows[np.isfinite(values[rows][:, is_held]).all(axis=1)]
                if len(rows) < 2:
                    continue
                seconds = np.arange(30 * rows[0], min(30 * rows[-1], 3600))
                fine = CubicSpline(30 * rows, values[rows][:, is_held])(seconds)
                form = sv + "".join("%14.3f  " if held else " " * 16 for held in is_held) + "\n"
                for second, row in zip(seconds, fine.tolist(), strict=True):
                    epochs[second].append(form % tuple(row))
            for second, records in enumerate(epochs):
                tag = f"{hour:02} {second // 60:02} {second % 60:010.7f}"
                file.write(f"> 2016 01 05 {tag}  0{len(records):3}\n" + "".join(records))


def size():
    program = "import sys, time, strf_plugin.workflows.qc as m; t = time.process_time(); "
    program += "m.qc(sys.argv[1:]); print(time.process_time() - t)"
    per_hour_s = []
    for hours in (6, 24):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "brux0050.16o"
            # In a process of its own, as a child's peak memory starts from its parent's.
            writer = "import sys, pathlib, benchmarks.quality as m; "
            run_python("-c", f"{writer}m.write_fast(pathlib.Path(sys.argv[1]), {hours})", path)
            run = run_python("-W", "ignore", "-c", program, path, ORBITS)
        per_hour_s.append(float(run.printed) / hours)
        print(f"{hours} h at 1 Hz: {float(run.printed):.1f} s, {run.peak_mb:.0f} MB")
    return run.peak_mb < 2000 and per_hour_s[1] < 1.5 * per_hour_s[0]


if __name__ == "__main__":
    warnings.simplefilter("ignore", strf.StrfWarning)
    parts = {part.__name__: part for part in (size, multipath, faults, formats)}
    results = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(results))
