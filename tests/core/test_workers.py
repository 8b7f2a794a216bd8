import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

from helpers import BOX, assert_same_result
from lsgo_benchmarks import bench
from lsgo_plugins import minimize


def solve(fun=lambda x: ((x - 1) ** 2).sum(axis=-1), **options):
    return minimize(fun, BOX, "jade", max_evals=250, seed=1, constraints=lambda x: x[..., 0], **options)


@pytest.mark.parametrize("vectorized", [False, True])
def test_processes_executors_and_maps_equal_the_serial_run(vectorized):
    with ThreadPoolExecutor(3) as executor:
        for workers in (2, -1, executor, executor.map, map):
            assert_same_result(solve(workers=workers, vectorized=vectorized), solve())


def test_workers_are_other_processes_and_their_exceptions_come_home():
    assert solve(lambda x: os.getpid(), workers=2).fun != os.getpid()
    with pytest.raises(ZeroDivisionError) as caught:
        solve(lambda x: 1 / int(x[1] < 4.5), workers=2)
    assert caught.value.partial_result.nfev > 0


def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_results(tmp_path):
    mark = tmp_path / "killed"

    def fatal_once(x):
        if x[0] > 4.8 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return ((x - 1) ** 2).sum()

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        assert_same_result(solve(fatal_once, workers=client), solve())
        assert mark.exists()
        campaign = {"suite": "cec2008", "functions": [1, 4], "dim": 10, "max_evals": 500, "runs": 2}
        remote = bench(["jade"], out=tmp_path / "remote", scheduler=cluster.scheduler_address, **campaign)
    local = bench(["jade"], out=tmp_path / "local", **campaign)
    np.testing.assert_array_equal([run.curve for run in remote], [run.curve for run in local])
    assert len(remote) == 4
