"""The engine's CPU time for the solar side, beside one 3p4w circuit at 25 kHz."""

import numpy as np

from dsp import DcString, Inverter, Signal, Solar
from tests.benchmarks.engine_cost import RATE, cost

SECONDS, ROUNDS = 5, 5


def solar_side(strings, signals, inverters):
    return Solar(
        strings=[DcString(name=f"s{n}", channels={"v": 6 + 2 * n, "i": 7 + 2 * n}) for n in range(strings)],
        signals=[Signal(name=f"g{n}", channel=6 + 2 * strings + n) for n in range(signals)],
        inverters=[
            Inverter(
                name=f"i{n}",
                circuit="main",
                strings=[f"s{2 * n}", f"s{2 * n + 1}"],
                peak_power=1e4,
                irradiance="g0",
            )
            for n in range(inverters)
        ],
    )


def main():
    wave = 2**0.5 * np.sin(2 * np.pi * (60 * np.arange(RATE) / RATE - np.arange(3)[:, None] / 3))
    for counts in ((0, 0, 0), (2, 2, 1), (16, 16, 8)):
        steady = np.full((2 * counts[0] + counts[1], RATE), 70.0)
        second = np.vstack([127 * wave, -25 * wave, steady])
        second += np.random.default_rng(0).normal(0, 0.1, second.shape)
        costs = [
            min(
                cost(second, SECONDS, mode=mode, solar=solar_side(*counts), profiles=True)
                for _ in range(ROUNDS)
            )
            for mode in ("MO01", "MO02")
        ]
        print(
            "{} strings, {} signals, {} inverters: {:.1f} ms a second, {:.1f} in MO02".format(*counts, *costs)
        )


if __name__ == "__main__":
    main()
