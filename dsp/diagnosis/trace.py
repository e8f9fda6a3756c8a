"""The RMS traces of a `diagnosis`, and the rows of a long event, both in bounded room."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dsp.arrays import Index, Real, distinct
from dsp.catalog import PHASES
from dsp.diagnosis.history import Rows

MAX_POINTS = 500
# A value is steady while it keeps within this share of nominal, or of the current at that time.
_STEADY_VOLTS, _STEADY_AMPS = 0.003, 0.02
# Of steady half cycles, one in so many is kept.
_EVERY = 12
# A long event keeps its first and last rows, which covers the built-in curves' voltage limits.
_FIRST, _LAST, _BINS = 3600, 600, 200


def traces(rows: Rows, start: float, labels: Sequence[str], nominal: float) -> dict[str, Any]:
    """Every half cycle in which a value moves. All are None if there are no rows."""
    fields: dict[str, Any] = dict.fromkeys(
        ["trace_time", *(f"trace_v_{x}" for x in labels), *(f"trace_i_{x}" for x in PHASES)]
    )
    rows = rows[~np.isnan(rows["volts"]).any(axis=1)]
    has_current = ~np.isnan(rows["amps"]).all(axis=0)
    rows = rows[~np.isnan(rows["amps"][:, has_current]).any(axis=1)]
    if not len(rows):
        return fields
    volts, amps = rows["volts"], rows["amps"][:, has_current]
    steady_amps = _STEADY_AMPS * np.maximum(amps, 0.05 * amps.max(initial=1e-9))
    moves = np.abs(np.diff(np.c_[volts / (_STEADY_VOLTS * nominal), amps], axis=0))
    moves[:, volts.shape[1] :] /= steady_amps[1:]
    moved = moves.max(axis=1) > 1
    kept = np.r_[True, moved] | np.r_[moved, True]
    kept[::_EVERY] = True
    kept[_extremes(np.c_[volts, amps])] = True
    at = np.flatnonzero(kept)
    if len(at) > MAX_POINTS:
        at = at[_thinned(rows[at], (MAX_POINTS - 2 * 6 - 2) // 4)]
    rows = rows[at]
    fields["trace_time"] = (np.round(rows["time"] - start, 4) + 0.0).tolist()
    for phase in range(volts.shape[1]):
        fields[f"trace_v_{labels[phase]}"] = _short(rows["volts"][:, phase], nominal)
        if has_current[phase]:
            fields[f"trace_i_{PHASES[phase]}"] = _short(rows["amps"][:, phase], amps.max() / 10)
    return fields


def bounded(rows: Rows) -> Rows:
    """With the middle thinned to its extremes, once it has grown long."""
    if len(rows) < _FIRST + _LAST + 10 * _BINS:
        return rows
    middle = rows[_FIRST:-_LAST]
    kept = middle[_thinned(middle, _BINS, by_time=True)]
    for name in ("v_flags", "i_flags"):
        kept[name][0] |= np.bitwise_or.reduce(middle[name])
    return np.concatenate([rows[:_FIRST], kept, rows[-_LAST:]])


def _thinned(rows: Rows, bins: int, *, by_time: bool = False) -> Index:
    """The ends, each phase's extremes, and in each bin the lowest and highest voltage and current."""
    place = rows["time"] - rows["time"][0] if by_time else np.arange(len(rows))
    number = np.minimum(place * bins // place[-1], bins - 1)
    firsts = np.flatnonzero(np.diff(number, prepend=-1))
    found = [np.array([0, len(rows) - 1]), _extremes(np.c_[rows["volts"], rows["amps"]])]
    for values in (rows["volts"], rows["amps"]):
        found += [np.lexsort((key, number))[firsts] for key in (values.min(axis=1), -values.max(axis=1))]
    return distinct(np.concatenate(found))


def _extremes(columns: Real) -> Index:
    return np.concatenate([np.nan_to_num(sign * columns, nan=np.inf).argmin(axis=0) for sign in (1, -1)])


def _short(values: Real, scale: float) -> list[float]:
    """To the fourth digit of `scale`."""
    rounded: list[float] = np.round(values, 3 - int(np.floor(np.log10(max(scale, 1e-3))))).tolist()
    return rounded
