import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.results.kinds import kind_of
from strf_plugin.results.several_mobiles import one_mobile
from tests.saved.results import VERSION_1, quietly


@pytest.fixture(scope="module")
def campaign():
    return strf.open_result(VERSION_1.with_name("simulated_result_v2.nc"))


def test_results_of_earlier_releases_have_a_kind_in_their_json(campaign):
    assert "kind" not in campaign.attrs
    assert campaign.strf.summary()["kind"] == "campaign"
    assert strf.open_result(VERSION_1).strf.summary()["kind"] == "position"


def test_a_selected_mobile_is_a_position_though_it_keeps_the_attribute(campaign):
    stated, name = campaign.assign_attrs(kind="campaign"), campaign["mobile"].values[0]
    assert stated.sel(mobile=name).strf.summary()["kind"] == "position"
    assert kind_of(stated.sel(mobile=[name])) == "campaign"
    assert kind_of(stated.drop_attrs()) == "campaign"
    assert one_mobile(stated, name).attrs["kind"] == "position"


def test_the_stated_kind_decides_among_those_that_the_content_allows():
    result = strf.open_result(VERSION_1).assign(verdict="the user's own note")
    assert kind_of(result.assign_attrs(kind="position")) == "position"
    assert kind_of(xr.Dataset(attrs={"kind": "position"})) is None


def test_a_comparison_states_its_kind():
    assert quietly(strf.compare, VERSION_1, VERSION_1).attrs["kind"] == "comparison"
