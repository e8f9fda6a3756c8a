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


class HarmonicStream:
    def __init__(self, options: HarmonicOptions) -> None:
        self._options = options
        self._open: list[Spectra] = []
        self._smoothed: Real | None = None

    def add(self, window: Spectra, restarts: bool) -> list[Spectra]:
        """Give the spans that this window completes."""
        if self._options.smoothing:
            window = self._smooth(window)
        if (seconds := _SECONDS.get(self._options.span)) is not None:
            self._open = [self._open[0] + window if self._open else window]
            # A window belongs where its middle is, and the next is about as long as this one.
            middle = (window.start + window.end) / 2
            following = middle + window.end - window.start
            return self.close() if following // seconds != middle // seconds else []
        # At a ten-minute tick a new span starts, while the running one is completed in overlap.
        self._open = [span + window for span in self._open] + ([window] if restarts or not self._open else [])
        return [self._open.pop(0)] if self._open[0].windows == _WINDOWS[self._options.span] else []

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
