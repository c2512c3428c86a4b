"""Runs and workers that are killed. Only processes that a test started are signalled."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
import xarray as xr

import strf_plugin as strf
from tests.workflows.archive.trees import DAYS, OPTIONS

pytestmark = [
    pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning"),
    pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL"),
]

PATIENCE_S = 180


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def windows(store):
    return {path.name: path.stat().st_mtime_ns for path in store.glob("windows/ROVR/*.nc")}


def assert_same_store(store, other):
    names = [
        sorted(p.relative_to(root) for p in root.rglob("*") if p.is_file())
        for root in (store, other)
    ]
    assert names[0] == names[1]
    for name in names[0]:
        if name.suffix == ".nc":
            xr.testing.assert_identical(
                xr.load_dataset(store / name), xr.load_dataset(other / name)
            )
        else:
            assert (store / name).read_bytes() == (other / name).read_bytes()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_killed_run_resumes_to_the_store_of_an_unbroken_one(eight_days, unbroken, tmp_path):
    store, script = tmp_path / "store", tmp_path / "script.py"
    # A user's script, without the guard that multiprocessing asks for.
    script.write_text(
        f"import sys, strf_plugin\nstrf_plugin.archive(*sys.argv[1:], workers=1, **{OPTIONS})"
    )
    with subprocess.Popen([sys.executable, script, eight_days, store]) as run:
        try:
            wait_for(lambda: len(windows(store)) >= 3 or run.poll() is not None)
            children = psutil.Process(run.pid).children()
        finally:
            run.kill()
    wait_for(lambda: all(map(has_ended, children)))
    finished = windows(store)
    assert 3 <= len(finished) < len(DAYS)
    assert strf.open_archive(store).sizes["time"] == len(finished)

    (store / "windows" / "ROVR" / ".0123.part").write_bytes(b"half a window")
    again = strf.archive(eight_days, store, workers=1, **OPTIONS)
    assert (again.kept, again.solved) == (len(finished), len(DAYS) - len(finished))
    assert finished.items() <= windows(store).items()
    assert_same_store(store, unbroken)


def test_killed_local_worker_loses_no_window(eight_days, unbroken, tmp_path):
    others = set(multiprocessing.active_children())

    def kill_at_second(step):
        if step.startswith("2 of"):
            (worker,) = set(multiprocessing.active_children()) - others
            os.kill(worker.pid, signal.SIGKILL)

    assert (
        strf.archive(eight_days, tmp_path, workers=1, progress=kill_at_second, **OPTIONS).solved
        == 8
    )
    assert_same_store(tmp_path, unbroken)
    assert set(multiprocessing.active_children()) <= others


def test_window_that_always_kills_its_worker_fails_alone(eight_days, tmp_path, monkeypatch):
    from strf_plugin.workflows.archive.worker_pools import LocalPool

    def assign(pool, executor, window, assign=LocalPool._assign):
        if window.start.startswith(str(DAYS[0])):
            executor.submit(os._exit, 1)
        return assign(pool, executor, window)

    monkeypatch.setattr(LocalPool, "_assign", assign)
    run = strf.archive(eight_days, tmp_path, workers=1, end=DAYS[2], **OPTIONS)
    assert (run.solved, run.failed) == (1, 1)
    assert "died" in run.failures[0].message


def test_dask_gives_the_same_store_though_a_worker_is_killed(eight_days, unbroken, tmp_path):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path / "dask",
    )
    with cluster, Client(cluster, timeout=PATIENCE_S) as client:
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker(step):
            if step.startswith("1 of"):
                busy = [address for address, tasks in client.processing().items() if tasks]
                killed.append(psutil.Process(pids[busy[0]]))
                killed[0].send_signal(signal.SIGKILL)

        store, address = tmp_path / "store", cluster.scheduler_address
        run = strf.archive(
            eight_days, store, scheduler=address, progress=kill_a_busy_worker, **OPTIONS
        )
        assert (run.solved, run.failed, len(set(pids.values()))) == (8, 0, 2)
        assert has_ended(killed[0])
        assert_same_store(store, unbroken)

        assert strf.archive(
            eight_days, store, scheduler=client, mask=15, end=DAYS[1], **OPTIONS
        ).solved
        assert client.status == "running"
