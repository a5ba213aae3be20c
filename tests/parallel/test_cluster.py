"""A real Dask scheduler with two worker processes, all on loopback."""

import os
import socket
from functools import partial

import pytest

import geocr
from geocr import parallel
from geocr.errors import FitError, InputError
from geocr.parallel import Workers
from tests.parallel import tasks

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as running:
        yield running


def test_an_error_on_the_cluster_reaches_the_caller(cluster):
    with pytest.raises(FitError, match="No luck"):
        parallel.map_items(
            partial(tasks.fail_in_worker, os.getpid()), [0], Workers(scheduler=cluster.scheduler_address)
        )


def test_a_study_gives_the_same_result_on_the_cluster(cluster, samples):
    study = samples / "four_methods" / "hotspots.toml"
    here = geocr.evaluate(study, replicates=3, workers=1)
    there = geocr.evaluate(study, replicates=3, scheduler=cluster.scheduler_address)
    assert there.tables["replicates"].equals(here.tables["replicates"])


def test_a_worker_killed_in_the_middle_loses_nothing(cluster, tmp_path):
    before = {nanny.pid for nanny in cluster.workers.values()}
    task = partial(tasks.die_when_drawn, tmp_path, parallel.random_stream(7, 250).random())
    results = tasks.replicate(task, 400, 7, Workers(scheduler=cluster.scheduler_address))
    assert int((tmp_path / "killed").read_text()) in before
    assert results == tasks.replicate(tasks.draw, 400, 7, Workers(1))


def test_a_scheduler_that_does_not_answer_is_refused(monkeypatch):
    monkeypatch.setattr("geocr.parallel.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            tasks.replicate(tasks.draw, 3, 1, Workers(scheduler=address))
