"""The groups and subgroups of IEC 61000-4-7."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Real
from dsp.catalog import ORDERS

KINDS = ("subgroup", "group", "inter_subgroup", "inter_group")


def line_count(cycles: int) -> int:
    return (ORDERS + 1) * cycles


@cache
def _weights(cycles: int) -> Real:
    """For the lines from one order up to the next: their shares in its four bands, and in the next's two."""
    line = np.arange(cycles)
    group = np.clip(cycles / 2 + 0.5 - line, 0, 1)
    inner = (line >= 2) & (line <= cycles - 2)
    return np.array([line <= 1, group, inner, line >= 1, line == cycles - 1, 1 - group], np.float64)


def band_sums(lines: NDArray[Any], cycles: int) -> NDArray[Any]:
    """Sum axis 0, of `line_count` lines, into (orders 0 to 50, `KINDS`).

    Harmonic band 0 is DC alone. Interharmonic band n lies above order n, and number 50 is not used.
    """
    by_order = lines.T.reshape(-1, cycles)
    parts: NDArray[Any] = (_weights(cycles) @ by_order.T).reshape(-1, *lines.shape[:0:-1], ORDERS + 1)
    parts[:2, ..., 1:] += parts[4:, ..., :-1]
    parts[:2, ..., 0] = lines[0].T
    return parts[: len(KINDS)].transpose(-1, 0, *range(lines.ndim - 1, 0, -1))
