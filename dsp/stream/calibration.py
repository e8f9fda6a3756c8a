"""Gain, offset and delay of each channel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Real
from dsp.checks import check_number
from dsp.kernels import windowed_sinc

# With β = 11, these taps are flat to 1e-5 up to 0.39 of the sample rate (9.7 kHz at 25 kHz).
_HALF_WIDTH = 16
_BETA = 11.0
FLAT = 0.39
# At half the sample rate they may pass nothing, and no more than this is made up for.
_LEAST_GAIN = 0.1
_LONGEST_DELAY_US = 100_000


@dataclass(frozen=True, kw_only=True, slots=True)
class Calibration:
    """value(t) = gain · raw(t + delay_us) + offset. A raw sample at or beyond `low` or `high` is clipped.

    `offset` is in V or A, `delay_us` in microseconds, and `low` and `high` in the raw samples' unit.

    >>> Calibration(gain=200, low=-10, high=10).limits
    (-2000.0, 2000.0)
    """

    gain: float = 1.0
    offset: float = 0.0
    delay_us: float = 0.0
    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        for name in ("gain", "offset", "delay_us", "low", "high"):
            check_number(name, getattr(self, name), infinite=name in ("low", "high"))
        if self.gain == 0:
            raise ValueError("gain cannot be 0, which would erase the signal")
        if self.low >= self.high:
            raise ValueError(f"low must be below high, not {self.low} and {self.high}")
        if not abs(self.delay_us) <= _LONGEST_DELAY_US:
            raise ValueError(f"delay_us must be within ±{_LONGEST_DELAY_US}, not {self.delay_us}")

    @property
    def limits(self) -> tuple[float, float]:
        """`low` and `high` as calibrated values."""
        low, high = sorted(limit * self.gain + self.offset for limit in (self.low, self.high))
        return low, high


def _delay_filter(shift: float) -> tuple[int, Real]:
    """The offset of the first tap, and the taps, that read a signal `shift` samples ahead."""
    if abs(shift - round(shift)) < 1e-9:
        return round(shift), np.ones(1)
    offsets = math.floor(shift) + np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1)
    taps = windowed_sinc(offsets - shift, _HALF_WIDTH, _BETA)
    return int(offsets[0]), taps / taps.sum()


class Calibrator:
    """First `scale`, then `shift`, whose sample n needs those from n − `behind` to n + `ahead`."""

    def __init__(self, channels: Sequence[Calibration], rate: float) -> None:
        self._gains = np.array([[channel.gain] for channel in channels])
        self._offsets = np.array([[channel.offset] for channel in channels])
        self._scales = any(channel.gain != 1 or channel.offset for channel in channels)
        self._filters = [_delay_filter(channel.delay_us * 1e-6 * rate) for channel in channels]
        self._shifts = [channel.delay_us * 1e-6 * rate for channel in channels]
        self.droops = any(len(taps) > 1 for _, taps in self._filters)
        self.behind = max(0, *(-first for first, _ in self._filters))
        self.ahead = max(0, *(first + len(taps) - 1 for first, taps in self._filters))

    def response(self, row: int, frequencies: Real) -> Complex:
        """What `shift` does besides its delay, at shares of the sample rate."""
        first, taps = self._filters[row]
        turns = np.exp(2j * np.pi * frequencies)
        gains = np.polyval(taps[::-1], turns) * np.exp(2j * np.pi * frequencies * (first - self._shifts[row]))
        return np.where(np.abs(gains) < _LEAST_GAIN, _LEAST_GAIN, gains)

    def scale(self, raw: Real, out: Real) -> None:
        if not self._scales:
            out[:] = raw
            return
        with np.errstate(all="ignore"):
            np.multiply(raw, self._gains, out=out)
            out += self._offsets

    def shift(self, scaled: Real, out: Real) -> None:
        """Fill `out` from `scaled`, which is longer by `behind` and `ahead`."""
        count = out.shape[1]
        for source, target, (first, taps) in zip(scaled, out, self._filters, strict=True):
            samples = source[self.behind + first :][: count + len(taps) - 1]
            target[:] = np.correlate(samples, taps) if len(taps) > 1 else samples
