"""Several mobiles in one adjustment, on a simulated survey."""

import json

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.results.several_mobiles import one_mobile
from tests.saved.results import command

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")]

BASES = ("BAS1,48.00,11.00,500", "BAS2,48.30,11.50,450")
MARKS = ("MRKA,48.05,11.05,520", "MRKB,48.06,11.05,530", "MRKC,48.05,11.07,510")
EPOCHS_AN_HOUR = 60


class Survey:
    def __init__(self, folder, stations=(*BASES, *MARKS[1:])):
        strf.simulate(folder, stations=stations, mobile=MARKS[0], hours=8, interval=60, systems="G")
        self.folder = folder
        self.data = {
            p.name[:4]: xr.load_dataset(p, engine="strf") for p in folder.glob("*_obs.rnx")
        }
        self.rest = [
            folder / name for name in ("broadcast_nav.rnx", "fiducials.csv", "antennas.atx")
        ]

    def part(self, name, first_h=0, last_h=8, too_high_m=0.0):
        rows = slice(round(first_h * EPOCHS_AN_HOUR), round(last_h * EPOCHS_AN_HOUR))
        part = self.data[name].isel(time=rows)
        return part.assign_coords(antenna_height=part["antenna_height"] + too_high_m)

    def solve(self, *parts, bases=(0, 8), **options):
        fiducials = [self.part(name, *bases) for name in ("BAS1", "BAS2")]
        return strf.solve([*parts, *fiducials, *self.rest], **options)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    return Survey(tmp_path_factory.mktemp("survey"))


@pytest.fixture(scope="module")
def pair(survey):
    return survey.solve(
        survey.part("MRKA", 0, 1), survey.part("MRKB", 0, 1), mobile=["MRKB", "MRKA"]
    )


def error_m(result, name):
    """The catalogue holds the true position of these marks."""
    return np.linalg.norm(result["correction"].sel(mobile=name))


def test_the_vector_and_its_sigmas_follow_from_the_joint_covariance(pair):
    assert pair["mobile"].values.tolist() == ["MRKB", "MRKA"]
    assert error_m(pair, "MRKB") < 0.015
    ends = {"mobile": "MRKB", "mobile2": "MRKA"}
    vector_m = np.diff(pair["position"].values, axis=0)[0]
    assert pair["vector"].sel(ends).values == pytest.approx(vector_m)
    joint_m2 = pair["joint_covariance"].values.reshape(6, 6)
    assert joint_m2[3:, 3:] == pytest.approx(pair["covariance"].values[1])
    along = np.r_[-vector_m, vector_m] / np.linalg.norm(vector_m)
    assert pair["vector_length_sigma"].sel(ends) == pytest.approx(np.sqrt(along @ joint_m2 @ along))
    assert (pair["vector_sigma"].sel(ends) < pair["sigma"].sel(mobile="MRKA")).all()
    assert "occupation" not in pair.dims


def test_a_list_of_one_is_the_single_solution_with_a_dimension(survey):
    single, listed = (survey.solve(survey.part("MRKA", 0, 1), mobile=m) for m in ("MRKA", ["MRKA"]))
    assert (single.attrs["kind"], listed.attrs["kind"]) == ("position", "campaign")
    assert (single.attrs["format_version"], listed.attrs["format_version"]) == (1, 2)
    one = one_mobile(listed, "mrka")
    assert {k: v.dims for k, v in one.variables.items()} == {
        k: v.dims for k, v in single.variables.items()
    }
    assert {**one.attrs, "options": ""} == {**single.attrs, "options": ""}
    xr.testing.assert_equal(one, single)
    with pytest.raises(strf.UsageError, match="BAS1 is not among the mobiles"):
        one_mobile(listed, "BAS1")


def test_a_campaign_is_saved_and_opened(pair, tmp_path):
    pair.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_identical(strf.open_result(tmp_path / "a.nc"), pair)
    assert json.loads(pair.attrs["options"])["mobile"] == ["MRKB", "MRKA"]


def test_a_short_session_is_sampled_and_weighted_as_if_alone(survey):
    short = survey.part("MRKC", 7, 7.25)
    both = survey.solve(
        survey.part("MRKB", 0, 4), short, mobile=["MRKB", "MRKC"], ambiguities="float"
    )
    alone = survey.solve(short, mobile="MRKC", ambiguities="float")
    assert both.sizes["time"] == 4.25 * EPOCHS_AN_HOUR  # none of the fiducials alone
    assert both.sizes["epoch"] == 4 * 30 + 15
    ratio = both["sigma"].sel(mobile="MRKC") / alone["sigma"]
    assert ((ratio > 0.6) & (ratio < 1.4)).all(), ratio.values


def test_a_mobile_is_tied_through_another_and_one_without_a_tie_is_left_out(survey):
    parts = survey.part("MRKA", 0, 3), survey.part("MRKB", 2, 3), survey.part("MRKC", 5, 6)
    result = survey.solve(*parts, bases=(0, 1.5), mobile=["MRKB", "MRKA", "MRKC"])
    assert result["mobile"].values.tolist() == ["MRKB", "MRKA"]
    assert error_m(result, "MRKB") < 0.015
    assert [w for w in result.strf.warnings if w.startswith("MRKC") and "left out of the c" in w]


def test_mobiles_that_meet_only_each_other_are_an_error(survey):
    parts = survey.part("MRKA", 0, 1), survey.part("MRKB", 2, 3), survey.part("MRKC", 2, 3)
    result = survey.solve(*parts, bases=(0, 1), mobile=["MRKB", "MRKA", "MRKC"])
    assert result["mobile"].values.tolist() == ["MRKA"]
    with pytest.raises(strf.SolutionError, match="No common time"):
        survey.solve(*parts[1:], bases=(0, 1), mobile=["MRKB", "MRKC"])


@pytest.mark.parametrize("wrong_m", [0.0, 0.05, 0.5])
def test_a_wrong_antenna_height_is_named(survey, wrong_m):
    parts = [survey.part("MRKB", h, h + 1, wrong_m * (h == 3)) for h in (0, 3, 6)]
    result = survey.solve(*parts, mobile=["MRKB"])
    assert result["occupation_mobile"].values.tolist() == ["MRKB"] * 3
    assert result["used_time_fraction"] == pytest.approx(2 / 3 if wrong_m else 1)
    assert result["occupation_misfit"].values[1] == pytest.approx([-wrong_m, 0, 0], abs=0.015)
    named = [line for line in result.strf.warnings if "discordant" in line]
    assert len(named) == bool(wrong_m), result.strf.warnings
    assert all("03:00" in line for line in named)
    assert error_m(result, "MRKB") < 0.015


def test_two_occupations_that_disagree_give_the_longer_by_every_form_of_the_call(survey):
    parts = survey.part("MRKB", 0, 1), survey.part("MRKB", 3, 3.5, too_high_m=0.09)
    single, listed = (survey.solve(*parts, mobile=name) for name in ("MRKB", ["MRKB"]))
    xr.testing.assert_equal(one_mobile(listed, "MRKB"), single)
    assert np.linalg.norm(single["correction"]) < 0.015
    assert single["sigma"].sel(component="r") > 0.045  # The shorter may be the right one.
    assert [f["station"] for f in single.strf.findings if f["code"] == "occupation-discordant"] == [
        "MRKB"
    ]


def test_all_mobiles_takes_what_has_no_coordinates(survey):
    new = survey.part("MRKB", 0, 1).assign_attrs(station="NEW1", marker_name="NEW1", filename="")
    parts = survey.part("MRKA", 0, 1), new.assign_attrs(marker_number="")
    with pytest.raises(strf.SolutionError, match=r"MRKA, NEW1 are in no.*--all-mobiles"):
        survey.solve(*parts)
    result = survey.solve(*parts, all_mobiles=True)
    assert result["mobile"].values.tolist() == ["MRKA", "NEW1"]
    assert result["role"].values.tolist() == ["fiducial", "fiducial", "mobile", "mobile"]
    with pytest.raises(strf.SolutionError, match="finds no mobile"):
        survey.solve(all_mobiles=True)


def test_errors_that_neighbours_share_cancel_in_their_vector(survey, pair):
    parts = survey.part("MRKA", 0, 1), survey.part("MRKB", 0, 1)

    def up_m(second):
        antenna = {"MRKA": "UNKNOWN1 NONE", "MRKB": second}
        result = survey.solve(*parts, mobile=["MRKB", "MRKA"], antenna=antenna, orbits="fixed")
        assert (result["sigma"].values[:, 0] > 0.05).all()
        return result["vector_sigma"].values[0, 1, 0]

    assert up_m("UNKNOWN1 NONE") < 1.5 * pair["vector_sigma"].values[0, 1, 0]
    assert up_m("UNKNOWN2 NONE") > 0.07


def test_one_flag_is_a_single_solution_and_two_are_a_campaign(survey, tmp_path, capsys):
    words = "solve", survey.folder, "--end", str(survey.data["MRKA"]["time"].values[30])[:19]
    for flags, version in (
        (["--mobile", "MRKA"], 1),
        (["--mobile", "MRKA", "--mobile", "MRKB"], 2),
    ):
        assert command(capsys, *words, *flags, "--json", "-o", tmp_path / "a.nc")[0] == 0
        assert strf.open_result(tmp_path / "a.nc").attrs["format_version"] == version


def test_marks_occupied_in_turn_are_fixed_against_a_base_further_than_each_other(tmp_path):
    names = [f"M{k:03}" for k in range(10)]
    marks = [f"{name},{48.05 + 0.002 * k},11.05,520" for k, name in enumerate(names)]
    survey = Survey(tmp_path, [BASES[0], *marks])
    parts = [survey.part(name, 2 * k / 3, 2 * k / 3 + 0.25) for k, name in enumerate(names)]
    result = strf.solve([*parts, survey.part("BAS1"), *survey.rest], mobile=names)
    assert result["fixed_fraction"] > 0.8
    assert max(error_m(result, name) for name in names) < 0.02
