"""What importing and calling do to the caller's process."""

import inspect
import os
import subprocess
import sys

import dsp
import pqmeter
from tests.support.command import ROOT


def run(script):
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    return subprocess.check_output(
        [sys.executable, "-c", script], cwd=ROOT, env=environment, text=True
    ).split()


def test_it_has_every_public_name_of_dsp():
    assert [name for name in dsp.__all__ if getattr(pqmeter, name) is not getattr(dsp, name)] == ["measure"]
    assert list(inspect.signature(pqmeter.measure).parameters) == list(
        inspect.signature(dsp.measure).parameters
    )


def test_importing_loads_nothing_heavy_and_changes_nothing():
    script = "import os, sys; before = dict(os.environ); import pqmeter; assert os.environ == before"
    assert not {"numpy", "pydantic", "service"} & set(run(f"{script}; print(*sys.modules)"))


def test_dsp_measures_without_threadpoolctl():
    script = """
import sys, numpy as np, dsp
sys.modules["threadpoolctl"] = None
print(round(dsp.measure({"va": 180 * np.sin(np.arange(3000) * np.pi / 25)}, 3000).summary["frequency"]))
"""
    assert run(script) == ["60"]


def test_blas_has_one_thread_during_a_call_and_is_restored_though_calls_overlap_and_fail():
    script = """
import threading, numpy as np, threadpoolctl, dsp, dsp.engine
setter = threading.Thread(target=threadpoolctl.threadpool_limits, args=(3, "blas"))
setter.start()
setter.join()
def show():
    print(*{each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"})

class Call(threading.Thread):
    '''Keeps a call of feed waiting while it measures, and then makes it fail.'''
    def __init__(self):
        super().__init__()
        self.entered, self.go = threading.Event(), threading.Event()
        self.start()
        self.entered.wait()
    def run(self):
        try:
            dsp.Engine([dsp.Circuit()], 3000).feed(np.zeros((6, 6000)))
        except ValueError:
            pass
    def hold(self):
        self.entered.set()
        self.go.wait()
        raise ValueError

dsp.engine.in_turns = lambda _: threading.current_thread().hold()
calls = [Call(), Call()]
for call in calls:
    show()
    call.go.set()
    call.join()
show()
"""
    assert run(script) == ["1", "3", "3"]
