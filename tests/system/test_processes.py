"""Work in a process beside this one."""

import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from epiflow.runtime.jobs import WorkerDied
from epiflow.runtime.processes import Processes, in_background
from tests.helpers import eventually


def test_work_for_another_process_is_done_here_if_that_dies():
    here = os.getpid()
    with in_background(lambda: "here" if os.getpid() == here else os._exit(1)) as result:
        assert result() == "here"


def test_the_death_of_a_worker_that_replaces_an_idle_one_is_noticed(monkeypatch):
    monkeypatch.setattr("epiflow.runtime.processes._spare", [])
    monkeypatch.setattr("epiflow.runtime.processes._IDLE_SECONDS", 0.2)
    pool = Processes(1)
    idle = pool.run(os.getpid)
    eventually(lambda: not psutil.pid_exists(idle))
    with ThreadPoolExecutor(1) as thread:
        dying = thread.submit(pool.run, lambda: os._exit(1))
        try:
            assert isinstance(dying.exception(timeout=20), WorkerDied)
        finally:
            pool.close(kill=True)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_a_worker_that_is_still_starting_ignores_ctrl_c(monkeypatch):
    monkeypatch.setattr("epiflow.runtime.processes._spare", [])
    before = set(psutil.Process().children())
    with in_background(os.getpid) as result:
        for _ in range(100):
            for worker in (
                each for each in set(psutil.Process().children()) - before if "LokyProcess" in str(each.cmdline())
            ):
                worker.send_signal(signal.SIGINT)
            time.sleep(0.005)
        assert result() != os.getpid()
