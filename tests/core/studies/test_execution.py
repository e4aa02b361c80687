"""A study outlives its workers, and Ctrl-C does not wait for them."""

import os
import signal
import subprocess
import sys
import threading

import pytest

import unequal as uq
from helpers.oracles import mu281
from unequal.studies.threads import DaemonThreads

X, Y = mu281()

# One thread scores the first batch; while the file `stall` exists, it never ends the second.
STALLING = """
import os, signal, sys, threading
import unequal as uq
from unequal.cli import interrupts
from unequal.cli.app import main
from unequal.studies import checkpoint, execution

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job may ignore it
interrupts._GRACE = 600  # it must end by itself, however long a busy machine takes to save
execution._cores = lambda: 1
counted, add = threading.Event(), checkpoint.Progress.add
checkpoint.Progress.add = lambda *given: (add(*given), counted.set())

@uq.register
class Stalls(uq.Estimator):
    name = "stalls"
    batches = 0

    def estimate(self, data):
        Stalls.batches += 1
        if Stalls.batches == 2 and os.path.exists("stall"):
            counted.wait()
            print("stalled", flush=True)
            threading.Event().wait()
        return data.n * data.u.var(axis=-1, ddof=1)

try:
    main()
finally:
    print(Stalls.batches, "batches", file=sys.stderr)
"""


def study(**more):
    design = uq.design(size=X, n=10)
    return uq.compare(design, Y, 30_000, 1, methods=["deville_1"], approximations=[], **more)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_dask_cluster_that_loses_its_only_worker():
    from distributed import Client, LocalCluster

    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    quiet = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local, **quiet) as cluster,
        Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())

        def kill(share):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert study(executor=client, progress=kill) == study()
        assert not victims


@pytest.mark.slow
def test_ctrl_c_ends_the_command_during_a_batch_and_keeps_the_checkpoint(cli, tmp_path):
    line = "compare frame.csv --size P85 --y RMT85 -n 10 --seed 1 --method stalls --json"
    command = [sys.executable, "-c", STALLING, *line.split()]
    resumable = [*command, "--checkpoint", "progress.npz"]
    (tmp_path / "stall").touch()
    with subprocess.Popen(resumable, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "stalled\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
    (tmp_path / "stall").unlink()
    resumed, whole = (
        subprocess.run(each, capture_output=True, text=True, check=True)
        for each in (resumable, command)
    )
    assert resumed.stdout == whole.stdout
    assert (resumed.stderr.split()[-2], whole.stderr.split()[-2]) == ("3", "4")


def test_abandoned_threads_start_no_more_calls():
    started, release, threads = threading.Event(), threading.Event(), []

    def hold():
        threads.append(threading.current_thread())
        started.set()
        return release.wait(30)

    pool = DaemonThreads(1).__enter__()
    running, queued = pool.submit(hold), pool.submit(hold)
    started.wait()
    pool.__exit__(KeyboardInterrupt)
    assert running.running()
    release.set()
    threads[0].join()
    assert queued.cancelled()


def test_a_finished_study_leaves_no_thread():
    before = set(threading.enumerate())
    study()
    assert set(threading.enumerate()) <= before
