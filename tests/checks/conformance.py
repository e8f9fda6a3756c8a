"""The conformance bench: class A stimuli, random plant days and the report's properties."""

import argparse
import sys
import traceback

from tests.conformance import bench
from tests.conformance.score import Score


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="run only these, such as day/7 or distortion/50Hz")
    parser.add_argument("--size", type=float, default=1, help="1 takes some minutes; 5 has every stimulus")
    parser.add_argument("--seed", type=int, default=0, help="another draw of cases")
    parser.add_argument("--show", type=int, default=3, help="how many failures to print for each case")
    arguments = parser.parse_args()
    if unknown := [prefix for prefix in arguments.cases if not bench.matching(prefix)]:
        parser.error(f"there is no case {', '.join(unknown)}")
    names = [name for prefix in arguments.cases for name in bench.matching(prefix)]
    if not (names := names or bench.names(max(0, arguments.size), arguments.seed)):
        parser.error(f"--size {arguments.size:g} leaves no case to run")

    score, failed = Score(), []
    for name in names:
        try:
            bench.judge(name, score)
        except Exception:
            score.require(False, traceback.format_exc())
        if score.failures:
            failed.append(name)
            shown = (f"\n    {complaint}" for _, complaint in score.failures[: arguments.show])
            print(f"FAIL {name}: {len(score.failures)} failures", *shown, flush=True)
            score.failures.clear()
    print(f"\n{score.table()}\n\n{len(names) - len(failed)} of {len(names)} cases passed.")
    if failed:
        print(f"To run one alone: make check-conformance ARGS={failed[0]}")
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
