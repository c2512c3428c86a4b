"""Real stations around the globe, with few common satellites and receivers that misbehave."""

import pytest

from tests.integration.networks import MM, solve, warned

MODELS = ("world-2016/sp3", "world-2016/*.ssc", "models/igs08_1648.atx.gz", "models/OLOAD_GO.BLQ")


@pytest.mark.parametrize(
    ("mobile", "fiducials"),
    [
        ("BADG", "suth irkm hob2 tow2 lhaz zeck savo tlse"),
        ("ZECK", "badg bshm lhaz polv tlse cord"),
    ],
)
def test_sound_orbits_and_stations_are_not_blamed(data, mobile, fiducials):
    """SUTH's phases slip by milliseconds, IRKM's code runs wild, and CORD is far from all."""
    files = [f"world-2016/obs/{name}*" for name in (mobile.lower(), *fiducials.split())]
    result = solve([data / name for name in (*files, *MODELS)], mobile=mobile)
    assert not warned(result, "far worse")
    assert not warned(result, "moved")
    assert float((result["correction"] ** 2).sum() ** 0.5) < 15 * MM
