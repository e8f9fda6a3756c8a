"""The triggers on random plant days: every trip, and no false event."""

import argparse
import sys

from tests.conformance.quiet import errors


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=1, help="of samples; a day is pressed into about 30 s")
    parser.add_argument("--seed", type=int, default=0, help="the first day")
    arguments = parser.parse_args()
    days = seconds = trips = failures = 0
    while seconds < 3600 * arguments.hours:
        length, count, wrong = errors(arguments.seed + days)
        for line in wrong:
            print(f"day {arguments.seed + days}: {line}", flush=True)
        days, seconds, trips, failures = days + 1, seconds + length, trips + count, failures + len(wrong)
    print(f"{days} days, {seconds / 3600:.2f} h of samples, {trips} trips: {failures} false or missed events")
    sys.exit(1 if failures or not days else 0)


if __name__ == "__main__":
    main()
