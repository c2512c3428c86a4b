import shutil

import pytest

import strf_plugin as strf
from strf_plugin.workflows.archive import worker_pools
from strf_plugin.workflows.archive.window_solution import solve_window
from tests.workflows.archive.trees import DAYS, OPTIONS, add_session


@pytest.fixture(scope="session")
def eight_days(tmp_path_factory):
    """A tree that no test alters."""
    root = tmp_path_factory.mktemp("tree")
    for day in DAYS:
        add_session(root, day)
    return root


@pytest.fixture(scope="session")
def unbroken(eight_days, tmp_path_factory):
    """Its store from a run on two local workers."""
    store = tmp_path_factory.mktemp("store")
    assert strf.archive(eight_days, store, workers=2, **OPTIONS).solved == len(DAYS)
    return store


@pytest.fixture
def copies(eight_days, unbroken, tmp_path):
    """The tree and its store, moved elsewhere."""
    return shutil.copytree(eight_days, tmp_path / "tree"), shutil.copytree(
        unbroken, tmp_path / "store"
    )


@pytest.fixture
def in_process(monkeypatch):
    """Save the start of worker processes where they are not the subject."""
    monkeypatch.setattr(
        worker_pools, "run", lambda windows, _: ((w, solve_window(w)) for w in windows)
    )
