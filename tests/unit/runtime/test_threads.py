import threading

from epiflow.runtime import threads
from epiflow.runtime.jobs import InProcess, Job


def test_no_thread_searches_the_libraries_while_a_job_may_load_one(monkeypatch):
    search, searchers = threads._libraries, set()

    def noting_the_thread(modules):
        searchers.add(threading.current_thread())
        return search(modules)

    monkeypatch.setattr(threads, "_libraries", noting_the_thread)
    [(_, worker)] = InProcess().each("", [Job("", threading.current_thread)])
    assert searchers == {threading.current_thread()} != {worker}
