"""Array types, and the array idioms that the whole engine uses."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Index = NDArray[np.intp]
StreamIndex = NDArray[np.int64]
"""Counts from the stream's start. On 32-bit processors, numpy's default integer would last only a day."""
Mask = NDArray[np.bool_]


def as_samples(values: ArrayLike) -> Real:
    """Real numbers, with NaN for those that are masked: `asarray` alone would uncover their fill values."""
    if isinstance(values, (list, tuple)) and values and np.ndim(values[0]):
        return np.array([as_samples(row) for row in values])
    samples = np.asarray(values, np.float64)
    # Asking `np.ma` would import it, which a meter has no need of.
    if isinstance(values, np.ndarray) and (mask := getattr(values, "mask", None)) is not None:
        return np.where(mask, np.nan, samples)
    return samples


def largest(samples: Real) -> Real:
    """Each row's largest absolute value, leaving out NaN."""
    peaks: Real = np.maximum(samples.max(axis=1), -samples.min(axis=1))
    return np.fmax.reduce(np.abs(samples), axis=1) if np.count_nonzero(np.isnan(peaks)) else peaks


def median(values: Real) -> Real:
    """Along the last axis. `np.median` and `np.unique` would import `np.ma`, which takes a megabyte."""
    ordered, count = np.sort(values), values.shape[-1]
    # NaN sorts last, and is to spoil the median.
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2 + 0 * ordered[..., -1]


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """In rising order."""
    ordered = np.sort(values)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def on_scale(value: float, step: float) -> float:
    """The nearest of values that lie a share `step` apart, so that the tables made for one can be kept."""
    return math.exp(step * round(math.log(value) / step))


def runs(array: NDArray[Any], length: int, axis: int) -> NDArray[Any]:
    """A view of every run of `length` items along `axis` of a C-contiguous array; the run is the next axis.

    numpy's `sliding_window_view` does the same at twenty times the cost of a call.
    """
    shape, strides = array.shape, array.strides
    return np.ndarray(
        (*shape[:axis], shape[axis] - length + 1, length, *shape[axis + 1 :]),
        array.dtype,
        array,
        strides=(*strides[: axis + 1], *strides[axis:]),
    )


@contextmanager
def row_by_row() -> Iterator[None]:
    """Have this thread's ufuncs work on rows where they lie.

    Before 2.3, numpy first copies rows that are shorter than its buffer, which can cost more than the work.
    """
    usual = np.setbufsize(64)
    try:
        yield
    finally:
        np.setbufsize(usual)


def powers(base: NDArray[Any], count: int) -> NDArray[Any]:
    """Rows base⁰ … base^(count − 1), by doubling, which numpy vectorises where `vander` is a scalar loop."""
    out = np.empty((count, len(base)), base.dtype)
    out[0] = 1
    if out.size < 512:
        # So few cost less than the calls that doubling takes.
        out[1:] = base
        return np.multiply.accumulate(out, out=out)
    out[1:2], done = base, 2
    while done < count:
        more = min(done - 1, count - done)
        np.multiply(out[1 : more + 1], out[done - 1], out=out[done : done + more])
        done += more
    return out


def geometric(ratios: Complex, count: int) -> Complex:
    """For each ratio, a row of its powers 0 to count − 1. For long rows this beats `exp` and `powers`."""
    out = np.empty((len(ratios), count), np.complex128)
    out[:, 0], out[:, 1:] = 1, ratios[:, None]
    return np.multiply.accumulate(out, axis=1, out=out)
