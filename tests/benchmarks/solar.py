"""The engine's CPU time for the solar side, beside one 3p4w circuit at 25 kHz."""

import time

import numpy as np

from dsp import Circuit, DcString, Engine, Inverter, Signal, Solar

RATE, SECONDS, ROUNDS = 25_000, 5, 5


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


def cost(second, mode, solar):
    engine = Engine([Circuit()], RATE, mode=mode, solar=solar, profiles=True)
    engine.feed(second)
    started = time.thread_time()
    for _ in range(SECONDS):
        for block in np.split(second, 20, axis=1):
            engine.feed(block)
    return 1000 * (time.thread_time() - started) / SECONDS


def main():
    wave = 2**0.5 * np.sin(2 * np.pi * (60 * np.arange(RATE) / RATE - np.arange(3)[:, None] / 3))
    for counts in ((0, 0, 0), (2, 2, 1), (16, 16, 8)):
        steady = np.full((2 * counts[0] + counts[1], RATE), 70.0)
        second = np.vstack([127 * wave, -25 * wave, steady])
        second += np.random.default_rng(0).normal(0, 0.1, second.shape)
        costs = [
            min(cost(second, mode, solar_side(*counts)) for _ in range(ROUNDS)) for mode in ("MO01", "MO02")
        ]
        print(
            "{} strings, {} signals, {} inverters: {:.1f} ms a second, {:.1f} in MO02".format(*counts, *costs)
        )


if __name__ == "__main__":
    main()
