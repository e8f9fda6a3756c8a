"""Long trends of days of records from the engine, against closed forms. `ARGS=DAYS` sets another length."""

import sys
import tempfile
import time
from pathlib import Path

from tests.support import cloudy


def main(days=2.0):
    seconds = round(days * 12) * 7200
    with tempfile.TemporaryDirectory() as name:
        flicker = cloudy.write(folder := Path(name), 0, seconds)
        for step in (1200, 7200):
            began = time.perf_counter()
            cloudy.check(folder, flicker, seconds, step)
            print(
                f"{days:g} days in steps of {step} s are right; read in {time.perf_counter() - began:.2f} s"
            )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
