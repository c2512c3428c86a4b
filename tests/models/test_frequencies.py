import pytest

from strf_plugin.errors import UsageError
from strf_plugin.models.frequencies import frequency_hz


@pytest.mark.parametrize(
    ("system", "multiples"),
    [
        ("G", {1: 154, 2: 120, 5: 115}),
        ("E", {1: 154, 5: 115, 6: 125, 7: 118, 8: 116.5}),
        ("C", {1: 154, 2: 152.6, 5: 115, 6: 124, 7: 118, 8: 116.5}),
        ("J", {1: 154, 2: 120, 5: 115, 6: 125}),
    ],
)
def test_carriers_are_the_published_multiples_of_10_23_mhz(system, multiples):
    for band, multiple in multiples.items():
        assert frequency_hz(system, band, channel=3) == pytest.approx(multiple * 10.23e6, abs=1)


def test_glonass_channels_keep_the_ratio_of_nine_to_seven():
    assert frequency_hz("R", 1, -7) == 1598.0625e6
    assert frequency_hz("R", 1, 6) / frequency_hz("R", 2, 6) == pytest.approx(9 / 7, rel=1e-14)


def test_a_band_that_the_system_lacks_is_refused():
    with pytest.raises(UsageError, match="band 7"):
        frequency_hz("G", 7)
