"""A Dask cluster on the loopback interface, whose workers are processes of their own."""

import subprocess
import sys

import pytest
from graphs import wait_until

_WORKER = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --no-nanny --nthreads 1"


def start(stack, *command, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, **quiet, **options)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def start_cluster(stack, **options):
    """The cluster and its two workers, which end with the ExitStack."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = stack.enter_context(
        distributed.LocalCluster(n_workers=0, scheduler_kwargs=local, host="127.0.0.1")
    )
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
    workers = [start(stack, *worker, *_WORKER.split(), **options) for _ in range(2)]
    wait_until(lambda: len(cluster.scheduler.workers) == 2)
    return cluster, workers
