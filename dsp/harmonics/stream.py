"""Gathers windows into the spans of `harmonics` records."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dsp.arrays import Real
from dsp.harmonics.aggregate import Spectra
from dsp.options import HarmonicOptions

_WINDOWS = {"window": 1, "cycles": 15}
_SECONDS = {"1s": 1.0, "1min": 60.0}
_SMOOTHING_TIME = 1.5
_MOST_WAITING = 15


class HarmonicStream:
    def __init__(self, options: HarmonicOptions) -> None:
        self._options = options
        self.most_at_once = 1 if options.smoothing else _MOST_WAITING
        """How many windows `add` may be given as one sum."""
        self._open: list[Spectra] = []
        self._smoothed: Real | None = None

    def ends_with(self, count: int, start: float, end: float) -> bool:
        """Whether a span ends with `count` more windows, the last of which runs from `start` to `end`."""
        if (seconds := _SECONDS.get(self._options.span)) is not None:
            # A window belongs where its middle is, and the next is about as long as this one.
            middle = (start + end) / 2
            return (middle + end - start) // seconds != middle // seconds
        return count + (self._open[0].windows if self._open else 0) == _WINDOWS[self._options.span]

    def add(self, windows: Spectra, restarts: bool, ends: bool) -> list[Spectra]:
        """Give the span that these windows complete, if one `ends` with them."""
        if self._options.smoothing:
            windows = self._smooth(windows)
        # At a ten-minute tick a span of cycles starts anew, while the running one is completed in overlap.
        starts = not self._open or (restarts and self._options.span in _WINDOWS)
        self._open = [span + windows for span in self._open] + [windows] * starts
        return [self._open.pop(0)] if ends else []

    def close(self) -> list[Spectra]:
        spans, self._open = self._open, []
        return spans

    def _smooth(self, window: Spectra) -> Spectra:
        levels = np.where(window.counts > 0, np.sqrt(window.bands), np.nan)
        if self._smoothed is not None:
            share = -math.expm1(-(window.end - window.start) / _SMOOTHING_TIME)
            blend = self._smoothed + share * (levels - self._smoothed)
            levels = np.where(np.isnan(blend), np.fmax(levels, self._smoothed), blend)
        self._smoothed = levels
        return replace(window, bands=np.where(window.counts > 0, levels**2, 0))
