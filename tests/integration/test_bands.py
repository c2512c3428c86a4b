"""Receivers with unlike bands, and the ionosphere between near stations."""

import numpy as np
import pytest

from strf_plugin.errors import StrfError
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.simulation import Site, atmosphere
from tests.integration.networks import MM, NEARBY, REGION, Net, apart_m, warned

L1 = ["C1C", "L1C"]
FAR = Site("AFAR", 44.0, 5.0, 300.0)
AROUND = (
    Site("AAAA", 48.3, 11.0, 500),
    Site("BBBB", 47.8, 11.4, 500),
    Site("CCCC", 47.8, 10.6, 500),
)


def in_sigmas(result, net):
    error_m = result["position"].values - net.truth
    return np.sqrt(error_m @ np.linalg.solve(result["covariance"].values, error_m))


def test_one_frequency_serves_nearby_and_distant_fiducials_are_left_out(tmp_path):
    net = Net.build(tmp_path, (NEARBY, FAR))
    result = net.solve(ROVR=net["ROVR"][L1])
    assert warned(result, "ROVR", "one frequency")
    assert warned(result, "AFAR", "km away")
    assert apart_m(result, net.truth) < 15 * MM


def test_far_from_the_others_one_frequency_is_of_no_use(tmp_path):
    net = Net.build(tmp_path, (FAR, Site("BFAR", 53.0, 14.0)), hours=1)
    with pytest.raises(StrfError, match="one frequency"):
        net.solve(ROVR=net["ROVR"][L1])
    assert warned(net.solve(AFAR=net["AFAR"][L1]), "AFAR", "two frequencies")


def test_one_frequency_has_honest_sigmas_at_250_km(net):
    result = net.solve(ROVR=net["ROVR"][L1])
    assert result.sizes["station"] == len(REGION) + 1
    assert in_sigmas(result, net) < 4


def test_a_near_base_with_one_frequency_is_used_beside_far_ones_with_two(tmp_path):
    net = Net.build(tmp_path, (NEARBY, FAR), hours=0.5)
    result = net.solve(BASE=net["BASE"][L1])
    assert not warned(result, "BASE")
    assert len(set(result["sv"].values)) == result.sizes["sv"]
    assert result["residual"].sel(station="BASE").count() > 100
    assert apart_m(result, net.truth) < 15 * MM


def test_a_third_band_is_used_and_adds_no_satellites_to_the_result(pair):
    def with_l5(name):
        dataset, (f1, f2, f5) = pair[name], (frequency_hz("G", band) for band in (1, 2, 5))
        share = (f5**-2 - f1**-2) / (f2**-2 - f1**-2)
        whole = np.round((dataset.L1C / f1 - dataset.L2W / f2).median("time") * f2)
        delay_m = SPEED_OF_LIGHT_M_S * (dataset.L1C / f1 - (dataset.L2W + whole) / f2)
        phase_m = SPEED_OF_LIGHT_M_S * dataset.L1C / f1 - share * delay_m
        return dataset.assign(C5Q=dataset.C2W, L5Q=phase_m * f5 / SPEED_OF_LIGHT_M_S)

    given = {name: with_l5(name) for name in ("ROVR", "BASE")}
    two, three = (pair.solve(**one, ambiguities="float") for one in ({}, given))
    assert list(three["sv"].values) == list(two["sv"].values)
    assert three["sigma"].sum() < two["sigma"].sum()
    assert in_sigmas(three, pair) < 4


@pytest.mark.parametrize("signals", [L1, [*L1, "C2W", "L2W"]], ids=["one band", "two bands"])
@pytest.mark.parametrize("hours", [0.1, 0.5])
def test_a_storm_widens_the_sigmas_and_fixes_no_wrong_integers(
    tmp_path, monkeypatch, signals, hours
):
    """Waves of 1.5 m over 300 km, which are 30 ppm."""
    for name, value in {"NIGHT_TECU": 40, "WAVE_SHARE": 0.2, "WAVE_LENGTH_M": 300e3}.items():
        monkeypatch.setattr(atmosphere, name, value)
    net = Net.build(tmp_path, AROUND, hours=hours, interval_s=30)
    assert in_sigmas(net.solve(ROVR=net["ROVR"][signals]), net) < 4
