"""Stop-and-go: simulated marks, the halts of a real car, and real stations at rest told as stops.

    python -m benchmarks.stop_and_go [--seeds N]

The exit status is 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import warnings

import numpy as np
import xarray as xr

import strf_plugin as strf
from benchmarks.peer import DATA
from strf_plugin.models.spherical import spherical_axes

MARKS = 30
LARGEST_MM, HALT_MM, RATIO = 20, 10, (0.6, 1.6)
RESTING_M_S, SHORTEST_HALT_EPOCHS = 0.02, 10


def with_marks(observations, mark):
    """As if the file's events named this mark at each epoch; an empty name is a move."""
    first = mark[mark != ""][0]
    told = observations.drop_vars(["mark_x", "mark_y", "mark_z"]).assign_coords(
        mark=("time", mark),
        occupation=("time", np.cumsum(np.r_[0, mark[1:] != mark[:-1]])),
        moving=("time", mark != first),
    )
    return told.assign_attrs(station=str(first))


def report(title, result, true_m):
    """Print and return the largest 3D error in mm, and the RMS of error / sigma."""
    position_m = result["position"].values
    error_m = (position_m - true_m) @ spherical_axes(position_m[0]).T
    size_mm = np.linalg.norm(error_m, axis=1) * 1e3
    ratio = np.sqrt(np.mean((error_m / result["sigma"].values) ** 2))
    print(
        f"{title}: {len(size_mm)} marks, RMS {np.sqrt(np.mean(size_mm**2)):.1f} mm, largest "
        f"{size_mm.max():.1f} mm, error / sigma {ratio:.2f}, "
        f"{result['fixed_fraction'].item():.0%} fixed",
        flush=True,
    )
    return size_mm.max(), ratio


def simulated(seed):
    with tempfile.TemporaryDirectory() as folder:
        made = strf.simulate(
            folder,
            seed=seed,
            stations=["BASE,48.1,11.6,520"],
            mobile="ROVR,48.12,11.64,520",
            marks=MARKS,
            hours=0.625,
            interval=1,
            systems="GE",
        )
        result = strf.solve(folder, all_mobiles=True)
    true_m = [made.truth["marks"][name]["position"] for name in result["mobile"].values]
    farthest_km = result["distance"].sel(station="BASE").max().item() / 1e3
    largest_mm, ratio = report(f"Seed {seed}, up to {farthest_km:.1f} km", result, true_m)
    return len(true_m) == MARKS and largest_mm < LARGEST_MM and RATIO[0] <= ratio <= RATIO[1]


def car():
    """Against the mean of the same epochs of its trajectory, which shares their errors."""
    others = [DATA / "car" / name for name in ("3034265G.21O", "SEPT2650.21P", "base.csv")]
    rover = xr.load_dataset(DATA / "car/SEPT265G.21O", engine="strf")
    track_m = strf.solve([rover, *others], kinematic=True)["trajectory"].values
    rests = np.linalg.norm(np.gradient(track_m, axis=0), axis=1) < RESTING_M_S
    number = np.cumsum(np.r_[0, np.diff(rests)])
    is_halt = rests & (np.bincount(number)[number] >= SHORTEST_HALT_EPOCHS)
    mark = np.where(is_halt, np.char.add("H", number.astype(str)), "")
    result = strf.solve([with_marks(rover, mark), *others], all_mobiles=True)
    means_m = [track_m[mark == name].mean(axis=0) for name in result["mobile"].values]
    largest_mm, _ = report("The car's halts", result, means_m)
    return len(means_m) == len(np.unique(number[is_halt])) and largest_mm < HALT_MM


def at_rest(title, path, base_path, others, first_epochs):
    """Of every four epochs at 30 s, two are told as a stop. The truth is the static solution."""
    whole, base = (xr.load_dataset(DATA / one, engine="strf") for one in (path, base_path))
    others, position = [base, *others], {base.attrs["station"]: base.attrs["position"]}
    static = strf.solve([whole, *others], mobile=whole.attrs["station"], position=position)
    epoch, names = np.arange(4 * MARKS), [f"P{k}" for k in range(MARKS)]
    mark = np.where(epoch % 4 < 2, np.repeat(names, 4), "")
    ratios = []
    for first in first_epochs:
        rover = with_marks(whole.isel(time=first + epoch), mark)
        result = strf.solve([rover, *others], mobile=names, position=position)
        start = str(rover["time"].values[0])[11:16]
        ratios.append(report(f"{title}, from {start}", result, static["position"].values)[1])
    return all(RATIO[0] <= ratio <= RATIO[1] for ratio in ratios)


def real_stations():
    antennas = [DATA / "models/igs05.atx", DATA / "models/igs20_sep.atx"]
    japan = [DATA / "formats/nav2/07590920.05n", antennas[0]]
    dutch = [DATA / "netherlands/nav", *antennas]
    hours = 120 * np.array([2, 8, 13, 19])
    return [
        at_rest("0759, 3 km", "formats/obs2/07590920.05o", "formats/obs2/30400920.05o", japan, [0]),
        at_rest(
            "ZEGV, 35 km",
            "netherlands/obs/zegv0010.21d",
            "netherlands/obs/delf0010.21d",
            dutch,
            hours,
        ),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(1, parser.parse_args().seeds + 1)
    warnings.simplefilter("ignore", strf.StrfWarning)
    print(f"Targets: simulated {LARGEST_MM} mm, the car {HALT_MM} mm, error / sigma {RATIO}")
    sys.exit(0 if all([*map(simulated, seeds), car(), *real_stations()]) else 1)
