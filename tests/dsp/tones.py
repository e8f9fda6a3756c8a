"""Voltages with tones, and the bands that an ideal rectangular window reads in them."""

from dataclasses import dataclass

import numpy as np

from dsp import HarmonicOptions, measure

NOMINAL = 230.0
RATE = 10_000
SEQUENCES = {"positive": (0, -1, 1), "negative": (0, 1, -1), "zero": (0, 0, 0), "a": (0, None, None)}
SEQUENCES |= {"b": (None, 0, None), "single": (0,)}


@dataclass
class Grid:
    """`tones` are (order, share), and `flicker` is (Hz, depth). `ramp`, in Hz/s, turns at `corner`."""

    frequency: float
    tones: tuple = ()
    sequence: str = "positive"
    nominal: int = 50
    flicker: tuple = (0, 0)
    ramp: float = 0
    corner: float = 1e9
    onset: float = -1
    noise: float = 0
    offset: float = 0.11

    def cycles(self, time):
        bend = time**2 / 2 - np.maximum(time - self.corner, 0) ** 2
        return self.offset + self.frequency * time + self.ramp * bend

    def voltage(self, phase, time):
        angle, third = 2 * np.pi * self.cycles(time), 2 * np.pi / 3
        size = 1 + self.flicker[1] * np.sin(2 * np.pi * self.flicker[0] * time)
        wave = size * np.sin(angle - phase * third) + 0.03 * np.sin(5 * (angle - phase * third))
        if (shift := SEQUENCES[self.sequence][phase]) is not None:
            for order, share in self.tones:
                wave += share * np.sin(order * angle + 1 + shift * third) * (time > self.onset)
        return np.sqrt(2) * NOMINAL * wave

    def waves(self, seconds, rate=RATE):
        time, rng = np.arange(round(seconds * rate)) / rate, np.random.default_rng(1)
        return {
            f"v{x}": self.voltage(phase, time) + rng.normal(0, self.noise, len(time))
            for phase, x in enumerate("abc"[: len(SEQUENCES[self.sequence])])
        }

    def measure(self, waves, rate=RATE, **options):
        options |= {"nominal_voltage": NOMINAL, "nominal_frequency": self.nominal}
        return measure(waves, rate, harmonics=HarmonicOptions(span="window"), **options)

    def errors(self, window):
        """Of the window's length, and of its worst band as a share of what class A allows."""
        count, length = self.nominal // 5, window.end - window.start
        ideal = length
        for _ in range(3):
            ideal *= count / (self.cycles(window.start + ideal) - self.cycles(window.start))
        time, worst = window.start + (np.arange(2048) + 0.5) / 2048 * ideal, 0
        for phase, x in enumerate("abc"[: len(SEQUENCES[self.sequence])]):
            squares = 2 * np.abs(np.fft.rfft(self.voltage(phase, time)) / 2048) ** 2
            for field, lines, first in [
                ("subgroup", range(-1, 2), 1),
                ("inter_subgroup", range(2, count - 1), 0),
                ("inter_group", range(1, count), 0),
            ]:
                true = np.sqrt(squares[np.add.outer(count * np.arange(first, 50), lines)].sum(axis=1))
                read = np.array(window[f"{field}_v_{x}"][first:50], float)
                worst = max(worst, np.max(np.abs(read - true) / np.maximum(0.05 * true, 5e-4 * NOMINAL)))
        return abs(length / ideal - 1), worst
