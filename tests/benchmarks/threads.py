"""What holding BLAS to one thread gains. Run it while the machine is busy."""

import os
import subprocess
import sys

SCRIPT = """
import statistics, sys, time
import numpy as np
import dsp

if sys.argv[1] == "free":
    sys.modules["threadpoolctl"] = None
phases = 2**0.5 * np.sin(2 * np.pi * (59.97 * np.arange(250_000) / 25_000 - np.arange(3)[:, None] / 3))
signals = dict(zip(("va", "vb", "vc", "ia", "ib", "ic"), (*(127 * phases), *(10 * phases))))
times = []
for _ in range(7):
    start = time.perf_counter()
    dsp.measure(signals, 25_000)
    times.append(time.perf_counter() - start)
print(f"{1000 * statistics.median(times):.0f}")
"""


def main():
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    print(
        f"dsp.measure on 10 s of 6 channels at 25 kHz; {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}"
    )
    for case in ("free", "held") * 2:
        milliseconds = subprocess.check_output(
            [sys.executable, "-c", SCRIPT, case], env=environment, text=True
        )
        print(f"  BLAS's threads {case}: {milliseconds.strip()} ms, the median of 7")


if __name__ == "__main__":
    main()
