"""Band-limited interpolation: a signal's values between its evenly spaced samples."""

from __future__ import annotations

from functools import cache

import numpy as np

from drivers.source import Samples

WIDE = 32
"""Taps on each side that keep the error under 1e-5 of a tone up to 0.43 of the sample rate."""

_PHASES = 2048
_BATCH = 4096


def interpolate(samples: Samples, at: Samples, half: int = WIDE) -> Samples:
    """`samples`, shaped (channels, n), at the rising positions `at`, with 0 <= at < n.

    Each value draws on `half` samples to either side. Past the ends, an odd reflection carries on value and
    slope. Nothing is filtered out, so positions more than a sample apart can alias.
    """
    values = np.empty((len(samples), len(at)))
    kernel = _kernel(half)
    for first in range(0, len(at), _BATCH):
        batch = at[first : first + _BATCH]
        whole = batch.astype(np.intp)
        low, high = int(whole[0]) - half + 1, int(whole[-1]) + half + 1
        padding = (0, 0), (max(-low, 0), max(high - samples.shape[1], 0))
        held = np.pad(samples[:, max(low, 0) : high], padding, mode="reflect", reflect_type="odd")
        fraction, phase = np.modf((batch - whole) * _PHASES)
        before, after = kernel[phase.astype(np.intp)], kernel[phase.astype(np.intp) + 1]
        taps = before + fraction[:, None] * (after - before)
        windows = np.lib.stride_tricks.sliding_window_view(held, 2 * half, axis=1)[:, whole - whole[0]]
        values[:, first : first + _BATCH] = np.einsum("cnk,nk->cn", windows, taps)
    return values


def upsample(samples: Samples, at: Samples) -> Samples:
    """One channel at the rising positions `at`. A NaN stays a gap of its own length.

    A run between gaps that is shorter than the kernel cannot be interpolated well, and becomes a gap too.
    """
    values = np.full(len(at), np.nan)
    runs = np.flatnonzero(np.diff(np.isfinite(samples), prepend=False, append=False)).reshape(-1, 2)
    for first, stop in runs[runs[:, 1] - runs[:, 0] >= min(WIDE, len(samples))]:
        low, high = np.searchsorted(at, [first, stop])
        values[low:high] = interpolate(samples[None, first:stop], at[low:high] - first)[0]
    return values


@cache
def _kernel(half: int) -> Samples:
    """A Kaiser-windowed sinc for each fraction of a sample."""
    x = np.arange(1 - half, half + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    taps = np.sinc(x) * np.i0(12 * np.sqrt(1 - (x / half) ** 2))
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))
