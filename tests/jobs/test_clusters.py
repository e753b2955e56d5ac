"""Workers of another version, no workers, and a scheduler that goes away."""

import logging
import pickle
import shutil
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cascade
from cascade.io.store import read_file
from cascade.jobs import Job, executors, run_job, versions

distributed = pytest.importorskip("distributed")
ROOT = Path(__file__).parents[2]


class Slow(Job):
    def new_worker(self):
        def work(first, end):
            time.sleep(0.01 * (end - first))
            return {"number": np.arange(first, end)}

        return work

    def identity(self):
        return {}


def local_cluster(**options):
    return distributed.LocalCluster(
        host="127.0.0.1", protocol="tcp://", threads_per_worker=1, dashboard_address=None, **options
    )


def after_some_progress(monkeypatch, action):
    """Calls `action` when the chunk with item 0 has come back, which need not be first."""
    next_finished, actions = executors._Pool.next_finished, [action]

    def acting(pool):
        chunk, answer = next_finished(pool)
        if chunk.start == 0 and actions:
            actions.pop()()
        return chunk, answer

    monkeypatch.setattr(executors._Pool, "next_finished", acting)


def test_the_digest_follows_the_source_but_not_its_line_ends_or_place(tmp_path):
    for package in "cascade", "kernels":
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    kernel, ours = tmp_path / "kernels" / "rng.py", versions._source_digest(ROOT)
    kernel.write_bytes(kernel.read_bytes().replace(b"\r", b"").replace(b"\n", b"\r\n"))
    assert versions._source_digest(tmp_path) == ours
    kernel.write_bytes(kernel.read_bytes() + b"CHANGED = 1")
    assert versions._source_digest(tmp_path) != ours


def test_the_version_is_checked_before_the_job_is_unpacked(monkeypatch):
    sent = executors._pickled(Slow(), pickle).replace(b"Slow", b"Gone")
    monkeypatch.setattr(versions, "_BUILD", "9.0")
    with pytest.raises(cascade.CascadeError, match=r"runs gridcascade 9\.0"):
        pickle.loads(sent)


def become(version):
    if version == "0.1.0":
        sys.modules["cascade.jobs.versions"] = None
    else:
        versions._BUILD = version


def test_a_worker_of_another_version_is_refused_even_if_it_joins_late(tmp_path, monkeypatch):
    with (
        local_cluster(n_workers=1) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):

        def join():
            first = set(client.nthreads())
            cluster.scale(2)
            client.wait_for_workers(2)
            client.run(become, "0.3.0", workers=list(set(client.nthreads()) - first))

        after_some_progress(monkeypatch, join)
        path = tmp_path / "run.h5"
        with pytest.raises(cascade.CascadeError, match=r"runs gridcascade 0\.3\.0, and the job"):
            run_job(Slow(), 3000, executor=client, checkpoint=path)
        assert read_file(path)[1]["done"] > 0
        client.run(become, "0.1.0")
        with pytest.raises(cascade.CascadeError, match="runs an older gridcascade"):
            run_job(Slow(), 10, executor=client)


def test_a_lost_scheduler_is_a_clear_error_and_keeps_the_work(tmp_path, monkeypatch):
    path = tmp_path / "run.h5"
    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "2s"}),
        local_cluster(n_workers=1, processes=False) as cluster,
        distributed.Client(cluster.scheduler_address, set_as_default=False, timeout=5) as client,
    ):
        after_some_progress(monkeypatch, lambda: cluster.sync(cluster.scheduler.close))
        with pytest.raises(cascade.CascadeError, match="scheduler was lost"):
            run_job(Slow(), 3000, executor=client, checkpoint=path)
    done = read_file(path)[1]["done"]
    assert done > 0
    assert_array_equal(run_job(Slow(), done + 5, checkpoint=path)["number"], np.arange(done + 5))


def test_a_wait_for_workers_is_announced_until_one_comes(caplog, monkeypatch):
    monkeypatch.setattr(executors, "_CHUNK_S", 0.01)
    monkeypatch.setattr(executors, "_REMINDER_S", 0.1)
    with (
        local_cluster(n_workers=0, processes=False) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        caplog.at_level(logging.WARNING, "cascade"),
    ):

        def join_after_two_notices():
            deadline = time.monotonic() + 30
            while caplog.text.count("has no workers") < 2 and time.monotonic() < deadline:
                time.sleep(0.05)
            cluster.scale(1)

        threading.Thread(target=join_after_two_notices).start()
        assert_array_equal(run_job(Slow(), 5, executor=client)["number"], np.arange(5))
    assert caplog.text.count("has no workers") >= 2
