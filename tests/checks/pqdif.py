"""Damaged PQDIF files must be read or refused, and quickly: `make check-pqdif ARGS="COUNT FIRST_SEED"`."""

import sys
import tempfile
import warnings
from pathlib import Path

from tests.support.pqdif import fuzz

GOAL = 5


def main(count=20_000, first=0):
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        outcomes, slowest = fuzz(Path(folder) / "fuzz.pqd", range(first, first + count))
    print(f"{outcomes['read']} read, {outcomes['refused']} refused; the slowest took {slowest:.2f} s")
    return slowest >= GOAL


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
