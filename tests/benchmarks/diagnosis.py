"""What diagnoses cost: the CPU in peace and for an event, and the size of a record."""

import time
import zlib

import numpy as np

from drivers.simulator import Disturbance, Feeder, Simulator
from dsp import Circuit, Engine
from service.core.records import Recorder, encode

RATE, SECONDS = 25_000, 20
FEEDER = Feeder("3p4w", 127, {role: role for role in ("va", "vb", "vc", "ia", "ib", "ic")})


def extra_cpu(disturbances):
    """The least seconds without and with diagnoses, and the diagnoses."""
    blocks = list(Simulator([FEEDER], RATE, disturbances=disturbances).blocks(SECONDS))
    spent = np.zeros((9, 2))
    for turn, wanted in np.ndindex(spent.shape):
        engine, began = Engine([Circuit()], RATE, diagnoses=bool(wanted)), time.process_time()
        results = [result for block in blocks for result in engine.feed(block.samples)]
        spent[turn, wanted] = time.process_time() - began
    return *spent.min(axis=0), [result for result in results if result.type == "diagnosis"]


def main():
    plain, quiet, _ = extra_cpu([])
    print(f"In peace: {1e3 * plain / SECONDS:.2f} ms a second without, {1e3 * quiet / SECONDS:.2f} ms with")
    without, loaded, found = extra_cpu([Disturbance("grid_fault", 2, 0.15, repeat=3, level=76)])
    print(f"Each event: {1e3 * (loaded - without - quiet + plain) / len(found):.1f} ms")
    payload = encode(Recorder("meter").record(found[1]))
    print(f"A dip's record: {len(payload)} B, {len(zlib.compress(payload))} B deflated")


if __name__ == "__main__":
    main()
