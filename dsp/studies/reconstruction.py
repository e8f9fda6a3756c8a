"""A window rebuilt from one or two tones for each group of its lines (F. de M. Alves, UnB)."""

from __future__ import annotations

import numpy as np

from dsp.arrays import Complex, Index, Real
from dsp.catalog import ORDERS
from dsp.harmonics.bands import band_sums

METHODS = ("iec", "chang", "peak", "two_peak")


def chang_bands(squares: Real, cycles: int) -> Real:
    """Sum axis 0 into bands 0 to 50. Band h runs from order h − ½ up to, but not including, h + ½."""
    starts = np.maximum(cycles * np.arange(ORDERS + 1) - cycles // 2, 0)
    return np.add.reduceat(squares[: ORDERS * cycles + cycles // 2], starts)


def chang_places(squares: Real, cycles: int) -> Real:
    """Each band's frequency in lines, chosen to keep the K-factor. An empty band stays at its order."""
    bands = chang_bands(squares, cycles)
    moments = chang_bands(np.arange(len(squares)) ** 2 * squares, cycles)
    means: Real = np.divide(moments, bands, out=(cycles * np.arange(ORDERS + 1.0)) ** 2, where=bands > 0)
    return np.sqrt(means)


def rebuild(lines: Complex, cycles: int) -> dict[str, Complex]:
    """By method, the lines of the rebuilt window. Each tone takes the phase of the line that it falls on."""
    sizes, phases = np.abs(lines), np.exp(1j * np.angle(lines))

    def tones(places: Index, amplitudes: Real) -> Complex:
        out = np.zeros_like(lines)
        out[places] = amplitudes * phases[places]
        return out

    squares = sizes**2
    subgroups, _, centred, between = np.sqrt(band_sums(squares, cycles)).T
    orders = cycles * np.arange(ORDERS + 1)
    harmonics = tones(orders, subgroups)

    ranks = np.argsort(-sizes.reshape(-1, cycles)[:-1, 1:], axis=1)
    strongest = orders[:-1, None] + 1 + ranks[:, :2]
    pairs = sizes[strongest]
    totals = pairs.sum(axis=1, keepdims=True)
    shares = pairs / np.where(totals > 0, totals, 1)
    return {
        "iec": harmonics + tones(orders[:-1] + cycles // 2, centred[:-1]),
        "chang": tones(
            np.rint(chang_places(squares, cycles)).astype(np.intp), np.sqrt(chang_bands(squares, cycles))
        ),
        "peak": harmonics + tones(strongest[:, 0], between[:-1]),
        "two_peak": harmonics + tones(strongest, between[:-1, None] * shares),
    }
