"""Starts on thousands of damaged journals: `make check-journal ARGS="TRIALS FIRST_SEED"`."""

import logging
import os
import sys
import tempfile
from pathlib import Path

from tests.support.journal_fuzz import fuzz


def main(trials=4000, first=0):
    logging.disable()
    with tempfile.TemporaryDirectory() as name:
        os.environ["RUNTIME_DIRECTORY"] = name
        outcomes, failures = fuzz(Path(name), range(first, first + trials))
    for outcome, count in outcomes.most_common():
        print(f"{count:>6}  {outcome}")
    print(*failures, f"{len(failures)} of {trials} failed", sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
