import numpy as np
import pymap3d

from strf_plugin.frame.fiducial_choice import choose_fiducials


def places_m(**degrees):
    return {name: np.array(pymap3d.geodetic2ecef(*place, 0)) for name, place in degrees.items()}


MOBILE_M = places_m(M=(45, 10))["M"]
AROUND_M = places_m(A=(45, 14), B=(45, 14.1), C=(45.1, 14), WEST=(45, 3), FAR=(45, -40))


def test_after_the_nearest_comes_one_on_the_other_side():
    assert choose_fiducials(MOBILE_M, AROUND_M, 2) == {
        "C": "315 km east, among the nearest",
        "WEST": "552 km west, for the orbits",
    }


def test_a_station_with_little_data_gives_way():
    assert "C" not in choose_fiducials(MOBILE_M, AROUND_M, 2, shares={"C": 0.3})


def test_those_already_chosen_count():
    assert list(choose_fiducials(MOBILE_M, AROUND_M, 2, chosen=["FAR"])) == ["C"]


def test_a_cluster_does_not_crowd_out_the_other_sides():
    cluster = {f"E{n}": (45 + n / 100, 14) for n in range(20)}
    far = {"N": (60, 10), "S": (25, 10), "W": (45, -15)}
    chosen = choose_fiducials(MOBILE_M, places_m(**cluster, **far), 10)
    assert set(far) <= set(chosen)


def test_no_station_without_common_view_is_chosen():
    assert list(choose_fiducials(MOBILE_M, places_m(NEAR=(46, 10), NZ=(-42, 172)), 10)) == ["NEAR"]
