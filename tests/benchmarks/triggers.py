"""The engine's CPU time with the triggers off and on: one 3p4w circuit at 25 kHz."""

import numpy as np

from tests.benchmarks.engine_cost import RATE, cost

SECONDS, ROUNDS = 10, 9


def main():
    angles = 2 * np.pi * (60 * np.arange(RATE) / RATE - np.arange(3)[:, None] / 3)
    wave = 2**0.5 * (np.sin(angles) + 0.03 * np.sin(5 * angles))
    second = np.vstack([127 * wave, 100 * wave]) + np.random.default_rng(0).normal(0, 0.1, (6, RATE))
    for mode in ("MO01", "MO02"):
        off, on = np.min(
            [
                [cost(second, SECONDS, mode=mode, triggers=each) for each in (False, True)]
                for _ in range(ROUNDS)
            ],
            axis=0,
        )
        print(f"{mode}: {off:.2f} ms a second when off, {on:.2f} when on ({on / off - 1:+.0%})")


if __name__ == "__main__":
    main()
