import pytest

from tests.integration.networks import NEARBY, Net, solve


@pytest.fixture(scope="session")
def net(tmp_path_factory):
    """A mobile among three fiducials at 250 km."""
    return Net.build(tmp_path_factory.mktemp("region"))


@pytest.fixture(scope="session")
def clean(net):
    return net.solve()


@pytest.fixture(scope="session")
def pair(tmp_path_factory):
    """A mobile with one fiducial at 3 km."""
    return Net.build(tmp_path_factory.mktemp("pair"), (NEARBY,))


@pytest.fixture(scope="session")
def sample_result(sample):
    return solve(sample)
