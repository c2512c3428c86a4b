"""A rover that carries its phase from mark to mark, and a base that is set up again."""

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.formats.observation.writer import write_observations
from strf_plugin.models.spherical import enu_axes
from tests.integration.networks import MM, solve

pytestmark = pytest.mark.slow


class Walk:
    """Eight simulated marks of 15 s, 2 km from a base."""

    def __init__(self, folder, base="BASE,48.1,11.6,520"):
        made = strf.simulate(
            folder,
            stations=[base],
            mobile="ROVR,48.11,11.62,520",
            marks=8,
            hours=0.15,
            interval=1,
            systems="GE",
        )
        self.folder = folder
        self.true_m = {name: one["position"] for name, one in made.truth["marks"].items()}
        self.rover, self.base = (
            xr.load_dataset(folder / f"{name}_obs.rnx", engine="strf") for name in ("ROVR", "BASE")
        )
        self.rest = [folder / n for n in ("broadcast_nav.rnx", "fiducials.csv", "antennas.atx")]

    def solve(self, rover=None, base=None, **options):
        given = [self.rover if rover is None else rover, self.base if base is None else base]
        return solve([*given, *self.rest], **options or {"all_mobiles": True})

    def errors_m(self, result):
        true_m = [self.true_m[name] for name in result["mobile"].values]
        return np.linalg.norm(result["position"].values - true_m, axis=1)

    def epochs(self, mark):
        return np.flatnonzero(self.rover["mark"].values == mark)

    def renamed(self, epochs, name):
        mark = self.rover["mark"].values.copy()
        mark[epochs] = name
        return self.rover.assign_coords(mark=("time", mark))


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return Walk(tmp_path_factory.mktemp("walk"))


@pytest.fixture(scope="module")
def whole(walk):
    return solve(walk.folder, all_mobiles=True)


@pytest.fixture(scope="module")
def base_elsewhere(tmp_path_factory):
    """The same receiver, 1.1 m further north."""
    return Walk(tmp_path_factory.mktemp("north"), "BASE,48.10001,11.6,520").base


def found(result, code):
    return [one for one in result.strf.findings if one["code"] == code]


def test_every_mark_is_solved_without_a_warning(walk, whole):
    assert whole["mobile"].values.tolist() == list(walk.true_m)
    assert walk.errors_m(whole).max() < 20 * MM
    assert whole.strf.warnings == []
    heights_m = walk.rover["antenna_height"].values[[walk.epochs(m)[0] for m in walk.true_m]]
    assert whole["antenna_height"].sel(station=whole["mobile"]).values == pytest.approx(heights_m)
    assert (whole["clock_offset"].sel(station=whole["mobile"]).count("time") == 15).all()


def test_one_mark_has_the_numbers_that_it_has_among_all(walk, whole):
    one = solve(walk.folder, mobile="pt-05")
    assert one["station"].values.tolist() == ["BASE", "PT05"]
    for name in ("position", "sigma"):
        assert one[name].values == pytest.approx(whole[name].sel(mobile="PT05").values, abs=1e-9)


def test_without_options_the_first_mark_is_reported_and_the_others_are_named(walk):
    result = solve(walk.folder)
    assert result.attrs["mobile"] == "PT01"
    assert "PT02" in found(result, "marks-not-asked")[0]["text"]


def test_a_stop_is_better_than_an_epoch_of_the_track_which_knows_its_marks(walk, whole):
    track = solve(walk.folder, kinematic=True)
    assert track["trajectory_mark"].values.tolist() == walk.rover["mark"].values.tolist()
    stop = track.isel(time=walk.epochs("PT04"))
    assert np.linalg.norm(stop["trajectory"].mean("time") - walk.true_m["PT04"]) < 20 * MM
    assert (whole["sigma"].sel(mobile="PT04") < stop["trajectory_sigma"].min("time")).all()


def test_a_base_at_30_s_serves_stops_that_lie_between_its_epochs(walk):
    result = walk.solve(base=walk.base.isel(time=np.r_[0 : walk.base.sizes["time"] : 30, -1]))
    assert result.sizes["mobile"] == 8
    assert walk.errors_m(result).max() < 25 * MM


def test_after_a_loss_of_lock_a_stop_stands_alone_with_an_honest_sigma(walk):
    rover, epochs = walk.rover.copy(deep=True), walk.epochs("PT04")
    random = np.random.default_rng(1)
    for name in (name for name in rover.data_vars if name[0] == "L" and len(name) == 3):
        for first in (epochs[0], epochs[-1] + 1):
            rover[name].values[first:] += random.integers(-50, 50, rover.sizes["sv"])
    result = walk.solve(rover)
    assert (walk.errors_m(result) < 3 * np.linalg.norm(result["sigma"], axis=1)).all()
    assert np.delete(walk.errors_m(result), 3).max() < 20 * MM


def test_a_stop_that_is_announced_early_is_cut_to_its_rest(walk):
    first = walk.epochs("PT03")[0]
    numbers = walk.rover["occupation"].values.copy()
    numbers[first - 8 : first] = numbers[first]
    rover = walk.renamed(slice(first - 8, first), "PT03")
    rover = rover.assign_coords(occupation=("time", numbers))
    height_m = rover["antenna_height"].values.copy()
    height_m[first - 8 : first] = height_m[first]
    result = walk.solve(rover.assign_coords(antenna_height=("time", height_m)))
    assert [one["station"] for one in found(result, "station-moved")] == ["PT03"]
    assert walk.errors_m(result).max() < 20 * MM


def test_a_stop_that_moves_is_named_with_its_time_and_the_others_are_solved(walk):
    move = np.arange(walk.epochs("PT03")[-1] + 1, walk.epochs("PT04")[0])
    result = walk.solve(walk.renamed(move, "PT99"))
    (said,) = found(result, "station-moves")
    assert said["station"] == "PT99"
    assert str(walk.rover["time"].values[move[0]])[11:19] in said["text"]
    assert result["mobile"].values.tolist() == list(walk.true_m)


def test_two_marks_under_one_name_are_not_averaged(walk):
    result = walk.solve(walk.renamed(walk.epochs("PT06"), "PT02"))
    assert found(result, "occupation-discordant")[0]["station"] == "PT02"
    position_m = result["position"].sel(mobile="PT02").values
    assert min(np.linalg.norm(position_m - walk.true_m[m]) for m in ("PT02", "PT06")) < 20 * MM
    assert np.linalg.norm(result["sigma"].sel(mobile="PT02")) > 10


@pytest.mark.parametrize("epochs", [1, 5])
@pytest.mark.parametrize("options", [{"kinematic": True}, {"all_mobiles": True}])
def test_a_move_of_the_only_base_shows_in_its_own_phase(walk, base_elsewhere, epochs, options):
    there = base_elsewhere
    share = np.clip((np.arange(there.sizes["time"]) - 400) / epochs, 0, 1)[:, None]
    base = walk.base.copy(deep=True)
    for name in (name for name in base.data_vars if name[0] in "CL" and len(name) == 3):
        base[name].values += share * (there[name].values - base[name].values)
    result = walk.solve(base=base, **options)
    assert [one["station"] for one in found(result, "station-moved")] == ["BASE"]
    if "mobile" in result.dims:
        assert walk.errors_m(result).max() < 20 * MM
    else:
        assert result["trajectory"].isel(time=slice(410, None)).isnull().all()


def test_a_height_is_replaced_for_one_mark_alone(walk, whole):
    height_m = float(whole["antenna_height"].sel(station="PT03")) + 0.25
    result = walk.solve(all_mobiles=True, antenna_height={"PT03": height_m})
    change_m = (result["height"] - whole["height"]).values
    assert change_m == pytest.approx([0, 0, -0.25, 0, 0, 0, 0, 0], abs=2 * MM)


def test_the_usual_methods_solve_each_mark_too(walk, whole):
    comparison = strf.compare(whole.isel(mobile=[0, 1], mobile2=[0, 1]), walk.folder, standard=True)
    is_phase = ["code" not in name for name in comparison["solution"].values]
    assert comparison["distance"].isel(solution=is_phase).max() < 20 * MM


def test_the_halts_of_a_real_car_are_where_its_track_rests(data, tmp_path):
    files = [data / "car" / name for name in ("3034265G.21O", "SEPT2650.21P", "base.csv")]
    car = xr.load_dataset(data / "car/SEPT265G.21O", engine="strf")
    track_m = solve([car, *files], kinematic=True)["trajectory"].values
    rests = np.linalg.norm(np.gradient(track_m, axis=0), axis=1) < 0.02
    number = np.cumsum(np.r_[0, np.diff(rests)])
    halts = [k for k in np.unique(number[rests]) if np.count_nonzero(number == k) >= 10]
    mark = np.where(np.isin(number, halts), np.char.add("H", number.astype(str)), "")
    number = np.cumsum(np.r_[0, mark[1:] != mark[:-1]])
    car = car.drop_vars(["mark_x", "mark_y", "mark_z"])
    car = car.assign_coords(mark=("time", mark), occupation=("time", number))
    write_observations(car, tmp_path / "car.obs")
    result = solve([tmp_path / "car.obs", *files], all_mobiles=True)
    assert result.sizes["mobile"] == len(halts) >= 2
    for name, position_m in zip(result["mobile"].values, result["position"].values, strict=True):
        assert np.linalg.norm(position_m - track_m[mark == name].mean(axis=0)) < 10 * MM


def test_a_base_that_announces_a_new_position_gives_the_right_track(data):
    """The rover's way is smooth, so a step in its track would be the base's 1 m."""
    folder = data / "field/base-announces-new-position"
    result = solve(folder, kinematic=True)
    assert found(result, "fiducial-set-up-again")[0]["station"] == "BASE"
    assert result["trajectory_fixed"].mean() > 0.95
    track = result["trajectory"].dropna("time")
    seconds = (track["time"] - np.datetime64("2024-04-15T00:04:10")).values / np.timedelta64(1, "s")
    near = np.abs(seconds) < 30
    design = np.column_stack([seconds[near] > 0, np.vander(seconds[near] / 30, 7)])
    local_m = (track.values - track.values[0])[near] @ enu_axes(track.values[0]).T
    assert np.linalg.norm(np.linalg.lstsq(design, local_m)[0][0]) < 0.1
