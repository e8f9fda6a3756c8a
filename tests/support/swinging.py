"""A load that swings between import and export, whose energy between any two times is known."""

import numpy as np

from dsp import Circuit, Engine

RATE, VOLTS = 1000, 230
TICK = 1_800_000_300
"""A five-minute tick that is no ten-minute one."""


def amperes(seconds):
    """RMS, and negative for export."""
    return 4 + 10 * np.sin(seconds / 3)


def samples(first, last):
    """Between two times on the load's own axis."""
    seconds = np.arange(round(first * RATE), round(last * RATE)) / RATE
    wave = np.sqrt(2) * np.sin(2 * np.pi * 49.9 * seconds + 1)
    return np.array([VOLTS * wave, amperes(seconds) * wave])


def net_energy(first, last):
    """Wh, imported less exported."""
    return VOLTS * (4 * (last - first) - 30 * (np.cos(last / 3) - np.cos(first / 3))) / 3600


ONE_CYCLE = VOLTS * 14 / 49.9 / 3600
"""Wh, at the highest power."""


def engine(start, base_period=1.0, **options):
    circuit = Circuit(
        wiring="1p2w", channels={"va": 0, "ia": 1}, nominal_voltage=VOLTS, base_period=base_period
    )
    return Engine([circuit], RATE, nominal_frequency=50, start=start, **{"profiles": True, **options})


def net(profile):
    return profile["delta_forward"] - profile["delta_reverse"]
