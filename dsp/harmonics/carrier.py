"""The mains signalling voltage, by IEC 61000-4-30."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Mask, Real
from dsp.options import Signalling

# A carrier within this share of the spacing from a line is on that line.
_ON_LINE = 0.02


@dataclass(frozen=True, slots=True)
class Carrier:
    """Sums over windows, by voltage."""

    setting: Signalling
    squares: Real
    counts: Real

    def after(self, earlier: Carrier | None) -> Carrier:
        """With the windows before, unless they were read at another frequency."""
        if earlier is None or earlier.setting.frequency != self.setting.frequency:
            return self
        return Carrier(self.setting, earlier.squares + self.squares, earlier.counts + self.counts)

    @property
    def levels(self) -> Real:
        return np.sqrt(self.squares / self.counts)


def read_carriers(
    setting: Signalling, lines: Complex, seconds: Real, known: Mask, locked: Mask, cycles: int, rate: float
) -> list[Carrier]:
    """One for each window of `lines`, which are shaped (lines, windows, voltages)."""
    places = setting.frequency * seconds
    nearest = np.floor(places).astype(np.intp) + np.arange(-1, 3)[:, None]
    apart = np.abs(nearest - places)
    taken = np.where(apart.min(axis=0) < _ON_LINE, apart < _ON_LINE, True)
    # A harmonic on an outer line would pass for a signal whenever the grid's frequency drifts.
    taken &= (nearest % cycles != 0) | (apart < 1)
    # Four lines hold as little as 90 % of a tone's square, which alone would use up class A's 5 %.
    shares = (taken * np.sinc(apart) ** 2).sum(axis=0)
    weights = np.where(locked, taken / shares, 1)
    squares = (weights[..., None] * np.abs(lines[nearest, np.arange(len(places))]) ** 2).sum(axis=0)
    counts = known * (nearest[-1] + 0.5 < seconds * rate / 2)[:, None] * 1.0
    return [Carrier(setting, *each) for each in zip(squares * counts, counts, strict=True)]
