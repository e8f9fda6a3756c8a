"""Interleaved frames that start with a counter."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.source import Samples

HELD_FRAMES = 2
"""A frame is known to be whole only once later counters fit. Two, since a sample can pass for one."""


def as_floats(elements: NDArray[Any]) -> Samples:
    """An infinite element is a missing one."""
    if elements.dtype.kind != "f":
        return elements.astype(np.float64)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        values = elements.astype(np.float64)
    values[np.isinf(values)] = np.nan
    return values


def counts_up(frames: Samples, wrap: int, step: float = 1.0) -> bool:
    """Whether the first column goes up by one `step` a frame, and round after `wrap` of them."""
    steps = frames[1:, 0] - frames[:-1, 0]
    return not np.count_nonzero(steps[steps != step] != (1 - wrap) * step)
