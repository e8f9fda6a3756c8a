import threading

import pytest

from service.core.worker import Worker, WorkerBusy


async def test_a_hung_worker_refuses_jobs_past_its_capacity_and_then_recovers():
    worker, thaw, done = Worker("test", capacity=3), threading.Event(), []
    worker.submit(thaw.wait, 30)
    worker.submit(done.append, "cancelled").cancel()
    last = worker.do(int, "junk")
    with pytest.raises(WorkerBusy):
        worker.submit(done.append, "refused")
    thaw.set()
    with pytest.raises(ValueError, match="junk"):
        await last
    assert worker.pending == 0
    worker.submit(done.append, "taken")
    assert worker.end(wait=30)
    assert done == ["taken"]


def test_the_end_does_not_wait_for_a_hung_job():
    worker, thaw = Worker("test", capacity=1), threading.Event()
    worker.submit(thaw.wait, 30)
    assert not worker.end(wait=0.01)
    thaw.set()
