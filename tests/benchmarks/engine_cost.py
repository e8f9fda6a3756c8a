"""The engine's CPU time for one circuit, which the benchmarks of its options share."""

import time

import numpy as np

from dsp import Circuit, Engine

RATE = 25_000


def cost(second, seconds, **options):
    """Milliseconds for each of `seconds` repeats of one `second` of samples, fed in blocks of 50 ms."""
    engine = Engine([Circuit()], RATE, **options)
    engine.feed(second)
    started = time.thread_time()
    for _ in range(seconds):
        for block in np.split(second, 20, axis=1):
            engine.feed(block)
    return 1000 * (time.thread_time() - started) / seconds
