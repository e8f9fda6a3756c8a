"""Interleaved frames that start with a counter."""

from __future__ import annotations

import numpy as np

from drivers.source import Samples

HELD_FRAMES = 2
"""A frame is known to be whole only once later counters fit. Two, since a sample can pass for one."""


def counts_up(frames: Samples, wrap: int, step: float = 1.0) -> bool:
    """Whether the first column goes up by one `step` a frame, and round after `wrap` of them."""
    steps = np.diff(frames[:, 0]) / step
    return bool(np.all((steps == 1) | (steps == 1 - wrap)))
