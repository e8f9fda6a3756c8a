"""The benchmarks' signal as a recording."""

import numpy as np

from drivers.recordings.comtrade.writer import Layout, Signal, encode_record
from tests.dsp.waves import PLANT, RATE

START = 1_800_000_000


def write_plant(path, samples, loops=1, more=()):
    """Binary COMTRADE of `samples`, whose rows are those of PLANT and then `more`, such as "vdc"."""
    signals = [
        Signal(role.upper(), "V" if role[0] == "v" else "A", role[1:] if role in PLANT else "")
        for role in (*PLANT, *more)
    ]
    repeated = np.tile(samples.astype(np.float32), loops)
    header, data = encode_record(Layout("bench", "bench", signals, RATE, 60), repeated, START, START)
    path.write_bytes(header)
    path.with_suffix(".dat").write_bytes(data)
    return path
