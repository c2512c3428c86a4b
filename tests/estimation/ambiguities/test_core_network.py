import pytest

from strf_plugin.estimation.ambiguities import core_network
from strf_plugin.simulation import Site
from tests.integration.networks import MM, REGION, Net, apart_m


@pytest.mark.slow
def test_integers_of_the_core_give_the_position_of_those_of_the_whole(tmp_path, monkeypatch):
    net = Net.build(tmp_path, (Site("AFAR", 40, 0, 0), *REGION, Site("ZFAR", 58, 25, 0)))
    whole = net.solve()
    monkeypatch.setattr(core_network, "CORE_FIDUCIALS", 3)
    core = net.solve()
    assert "among the 4 nearest" in core.attrs["remarks"]
    assert 0 < core.attrs["ambiguities_fixed"] < whole.attrs["ambiguities_fixed"]
    assert apart_m(core, whole) < 3 * MM
    assert core["sigma"][2] < 0.7 * core["float_sigma"][2]
