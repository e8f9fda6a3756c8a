"""Telling a converter's full scale from the data's own extremes, since writers declare either."""

from __future__ import annotations

import math

import numpy as np

from drivers.recordings.comtrade.data import UnscaledValues
from drivers.recordings.comtrade.header import Analog


class FullScaleFinder:
    """Watches the raw values go by. A declared limit that they cross, or only touch, is not a full scale."""

    def __init__(self, analogs: list[Analog]) -> None:
        self._analogs = analogs
        self._low, self._high = np.array([(analog.raw_low, analog.raw_high) for analog in analogs]).T
        self._lowest = np.full(len(analogs), np.inf)
        self._highest = np.full(len(analogs), -np.inf)
        self._flattened = np.zeros(len(analogs), bool)

    def watch(self, raw: UnscaledValues) -> None:
        lowest, highest = raw.min(axis=1), raw.max(axis=1)
        if np.isnan(lowest).any():
            lowest, highest = np.fmin.reduce(raw, axis=1), np.fmax.reduce(raw, axis=1)
        self._lowest, self._highest = np.fmin(self._lowest, lowest), np.fmax(self._highest, highest)
        for number in np.flatnonzero(((lowest <= self._low) | (highest >= self._high)) & ~self._flattened):
            analog, values = self._analogs[number], raw[number].astype(float)
            for limit in analog.raw_low, analog.raw_high:
                # A true crest is flat for three samples only if it is approached slowly. Clipping is abrupt.
                at = values == limit
                before = values[:-4][at[2:-2] & at[3:-1] & at[4:]]
                steep = np.abs(before - limit) > 0.002 * (analog.raw_high - analog.raw_low)
                self._flattened[number] |= (steep & (np.abs(before - limit) > 16)).any()

    def full_scale(self, number: int) -> tuple[float, float]:
        """A channel's limits in primary units."""
        analog, lowest, highest = self._analogs[number], self._lowest[number], self._highest[number]
        inside = analog.raw_low < lowest and highest < analog.raw_high
        clipped = self._flattened[number] and analog.raw_low - 1 <= lowest and highest <= analog.raw_high + 1
        if not (inside or clipped) or not analog.gain:
            return -math.inf, math.inf
        low, high = sorted(analog.gain * raw + analog.offset for raw in (analog.raw_low, analog.raw_high))
        return (low, high) if low < high else (-math.inf, math.inf)
