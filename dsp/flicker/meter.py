"""Instantaneous flicker sensation (Pinst), and its short-term severity (Pst)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Real
from dsp.flicker.filters import CHUNK, OUTPUTS, STRIDE, filters
from dsp.options import Lamp

# Starting in mid-wave rings the filters. After this many seconds, under 1e-4 of Pinst is left of that.
_SETTLING = 5.0
# IEC 61000-4-15's shortest observation.
_LEAST_SECONDS = 60.0
# Pst's statistics take every fifth value: 100 a second.
_KEPT = 5
_LEVELS = {
    0.0314: (0.1,),
    0.0525: (0.7, 1, 1.5),
    0.0657: (2.2, 3, 4),
    0.28: (6, 8, 10, 13, 17),
    0.08: (30, 50, 80),
}


def lamp_for(nominal_voltage: float) -> Lamp:
    return 120 if nominal_voltage < 165 else 230


class Flickermeter:
    """Takes the squares of some voltages, a chunk (about 0.1 s) at a time, from sample `next` on."""

    def __init__(
        self, voltages: int, rate: float, nominal_frequency: float, nominal: float, lamp: Lamp
    ) -> None:
        self.next = 0
        self._filters = filters(rate, nominal_frequency, lamp)
        self._step = self._filters.decimation.size // 2
        self._seconds = CHUNK * self._step / rate
        # On a dead bus the slow level would fall to nothing, and make flicker of the noise.
        self._least_level = (0.1 * nominal) ** 2
        self._work = np.zeros((voltages, len(self._filters.weighting)))
        self._pinst = [0.0] * voltages
        self._carry = np.zeros((voltages, 1))
        self._settling: int | None = None
        self._kept: list[tuple[int, NDArray[np.float32], Real]] = []

    def restart(self, index: int) -> None:
        self.next, self._settling = index, None

    def feed(self, squares: Real, first: int, end: int) -> float:
        """Use what is new, up to sample `end`, in `squares` from sample `first`. Gives the highest Pinst."""
        chunks = (end - self.next) // (CHUNK * self._step)
        if chunks <= 0:
            return math.nan
        count = chunks * CHUNK * self._step
        steps = squares[:, self.next - first :][:, :count].reshape(len(squares), -1, self._step)
        slow, later = (steps @ self._filters.decimation)[..., 0]
        self.next += count
        slow += np.concatenate([self._carry, later[:, :-1]], axis=1)
        self._carry = later[:, -1:]
        weighted, settled = self._weigh(slow.reshape(len(slow), chunks, CHUNK))
        # Dividing after the linear filters, not before, is the same for a level this slow, and adds no steps.
        sensation = np.square(weighted[..., :OUTPUTS] / np.maximum(weighted[..., -1:], self._least_level))
        if not all(settled):
            sensation[np.isnan(sensation)] = 0
        pinst = sensation.reshape(-1, OUTPUTS).dot(self._filters.smoothing).reshape(sensation.shape)
        before, left = [self._pinst], self._filters.fading.item(-1)
        for own in pinst[..., -1].tolist():
            before.append([new + left * old for new, old in zip(own, before[-1], strict=True)])
        self._pinst = before.pop()
        pinst += np.array(before)[..., None] * self._filters.fading
        if not any(settled):
            return math.nan
        values = (pinst if all(settled) else pinst[settled]).transpose(1, 0, 2).reshape(len(slow), -1)
        self._kept.append((self.next, values[:, ::_KEPT].astype(np.float32), peaks := values.max(axis=1)))
        return float(peaks.max())

    def _weigh(self, chunks: Real) -> tuple[Real, list[bool]]:
        """The filters' output and state after each chunk, and whether they had settled."""
        weighting, settled = self._filters.weighting, []
        out = np.empty((chunks.shape[1], len(chunks), weighting.shape[1]))
        missing = np.isnan(chunks.sum(axis=(0, 2))).tolist()
        for chunk, result, is_missing in zip(chunks.transpose(1, 0, 2), out, missing, strict=True):
            if self._settling is None:
                level = np.average(chunk[:, 1:], axis=1, weights=np.hanning(CHUNK - 1))
                self._work[:, CHUNK:] = np.outer(level, self._filters.resting)
                self._settling = math.ceil(_SETTLING / self._seconds)
            self._work[:, :CHUNK] = chunk
            np.matmul(self._work[:, None], weighting, out=result[:, None])
            self._work[:, CHUNK:] = result[:, OUTPUTS:]
            settled.append(not (is_missing or self._settling))
            self._settling = None if is_missing else max(0, self._settling - 1)
        return out, settled

    def take(self, before: float) -> tuple[Real, Real]:
        """Pst and the highest Pinst of each voltage, since the last call and up to position `before`."""
        taken = [each for each in self._kept if each[0] <= before]
        del self._kept[: len(taken)]
        undefined = np.full(len(self._work), np.nan)
        if not taken:
            return undefined, undefined
        values = np.concatenate([kept for _, kept, _ in taken], axis=1)
        highest = np.max([peaks for *_, peaks in taken], axis=0)
        if values.shape[1] * self._seconds * STRIDE * _KEPT / CHUNK < _LEAST_SECONDS:
            return undefined, highest
        values.sort(axis=1)
        weights = [weight / len(shares) for weight, shares in _LEVELS.items() for _ in shares]
        exceeded = np.concatenate(list(_LEVELS.values())) / 100
        levels = values[:, np.rint((1 - exceeded) * (values.shape[1] - 1)).astype(np.intp)]
        return np.sqrt(levels @ weights), highest
