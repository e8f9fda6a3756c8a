"""Counts the right, null and wrong diagnoses of random faults. Takes their number, and the first seed."""

import sys

from tests.support.diagnoses import score

MOST_WRONG = 0.005
"""The share of faults with a wrong answer above which the check fails."""


def main(cases=500, first=20_000):
    counts, wrong = score(range(first, first + cases), triggers=True)
    for field, truth in sorted({key[:2] for key in counts}, key=str):
        marks = "  ".join(f"{mark} {counts[field, truth, mark]:4}" for mark in ("right", "null", "WRONG"))
        print(f"{field:13}{truth!s:14}{marks}")
    for each in wrong:
        print(*each)
    return len(wrong) > MOST_WRONG * cases


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
