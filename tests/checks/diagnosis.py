"""Counts the right, null and wrong diagnoses of random faults. Takes their number, and the first seed."""

import sys

from tests.support.diagnoses import score
from tests.support.faults import covered_case, random_case


def main(cases=500, first=20_000):
    seeds = range(first, first + cases)
    counts, wrong = score([*map(random_case, seeds), *map(covered_case, seeds[::5])], triggers=True)
    for field, truth in sorted({key[:2] for key in counts}, key=str):
        marks = "  ".join(f"{mark} {counts[field, truth, mark]:4}" for mark in ("right", "null", "WRONG"))
        print(f"{field:13}{truth!s:14}{marks}")
    for each in wrong:
        print(*each)
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
