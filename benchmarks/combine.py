"""The accuracy, sigmas and speed of `strf combine`.

python benchmarks/combine.py frame [SEEDS]      simulated: 20 stations over 3 years, with steps
python benchmarks/combine.py speed DAYS...      simulated: 300 stations, read from files
python benchmarks/combine.py real DATA FOLDER   three days of 2016; FOLDER keeps the store
"""

import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import strf_plugin as strf
from strf_plugin.models.spherical import enu_axes
from strf_plugin.simulation.frame_results import SimulatedFrame


def frame(seeds="3"):
    errors, sigmas, found, false = [], [], 0, 0
    for seed in range(int(seeds)):
        truth = SimulatedFrame.make(20, 1096, seed=seed, steps=8)
        result = strf.combine(list(truth.results()))
        position_m = result["position"].values - truth.true_m(result["epoch"].values[0])
        velocity_m_yr = result["velocity_xyz"].values - truth.velocity_m_yr
        errors.append(
            np.einsum("nij,knj->kni", enu_axes(truth.origin_m), [position_m, velocity_m_yr])
        )
        sigmas.append([result["sigma"].values, result["velocity_sigma"].values])
        stepped = set(np.array(truth.names)[truth.steps_m[-1].any(axis=1)])
        found += len(hits := stepped & set(result["step_station"].values))
        false += result.sizes["step"] - len(hits)
    for k, name in enumerate(("position, mm", "velocity, mm/yr")):
        error, sigma = np.array(errors)[:, k], np.array(sigmas)[:, k]
        rms, ratio = (np.sqrt((one**2).mean(axis=(0, 1))) for one in (error * 1e3, error / sigma))
        print(f"{name}: RMS east, north, up {rms.round(2)}; error / sigma {ratio.round(2)}")
    print(f"steps: {found} of {8 * int(seeds)} found, {false} false")


def speed(*lengths):
    for days in map(int, lengths):
        with tempfile.TemporaryDirectory() as folder:
            for day, result in enumerate(SimulatedFrame.make(300, days, steps=30).results()):
                result.to_netcdf(Path(folder, f"{day:04}.nc"))
            marks = []
            strf.combine(
                folder, progress=lambda step, to=marks: to.append((step, time.process_time()))
            )
            steps, times_s = zip(*marks, ("", time.process_time()), strict=True)
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{days} days: {times_s[-1] - times_s[0]:.1f} s of CPU, {peak_gb:.2f} GB")
        for step, seconds in zip(steps, np.diff(times_s), strict=False):
            print(f"  {seconds:5.1f} s  {step}")


def real(data, folder):
    data, folder = Path(data), Path(folder)
    igs, antex = data / "europe/igs16P18782.ssc", data / "models/igs14.atx.gz"
    models = [antex, data / "models/OLOAD_GO.BLQ"]
    strf.archive(
        [data / "three-days", igs, *models], folder / "store", mobile="BRUX", joint=True, workers=1
    )
    combined = strf.combine(folder / "store")
    combined.strf.save(folder / "frame.snx")
    listed_m = (
        strf.Frame(igs).coordinates("2016-01-05T12:00")["position"].sel(station="BRUX").values
    )
    stations = [data / f"europe/obs/{name}0050.16o.Z" for name in ("brux", "brst")]
    later = strf.solve(
        [*stations, data / "europe/sp3", folder / "frame.snx", *models], mobile="BRUX"
    )
    for name, one in (("combined", combined.sel(station="BRUX")), ("solved from it", later)):
        error_mm = enu_axes(listed_m) @ (one["position"].values - listed_m) * 1e3
        print(f"BRUX {name}, minus the IGS: east, north, up {error_mm.round(1)} mm")


if __name__ == "__main__":
    warnings.simplefilter("ignore", strf.StrfWarning)
    {"frame": frame, "speed": speed, "real": real}[sys.argv[1]](*sys.argv[2:])
