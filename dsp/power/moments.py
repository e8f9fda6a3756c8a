"""The means from which every power quantity follows. Those of short parts add up to those of a long time.

Apparent and non-active powers are among them. The product of a long time's RMS voltage and RMS current
is not the mean apparent power: under clouds it gives an inverter at unity a power factor of 0.84.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Index, Mask, Real
from dsp.circuit import Circuit
from dsp.conductors import CURRENTS, SIGNALS, VOLTAGES, Conductors, effective_weights

# Rows: zero, positive and negative sequence, where the rotation is A-B-C.
SEQUENCES = np.exp(2j * np.pi / 3 * np.outer(range(3), range(3))) / 3

_PHASE_SIGNALS = SIGNALS[: CURRENTS.stop]
_PAIRS = ("a", "b", "c", "effective")
_CYCLE_COLUMNS = {
    "squares": [f"square_{name}" for name in SIGNALS],
    "p": [f"p_{x}" for x in "abc"],
    "squares1": [f"square1_{name}" for name in SIGNALS],
    "p1": [f"p1_{x}" for x in (*"abc", "positive")],
    "q1": [f"q1_{x}" for x in (*"abc", "positive")],
    "s1": [f"s1_{x}" for x in (*_PAIRS, "positive")],
    "s1_unbalance": ["s1_unbalance"],
}
_PART_COLUMNS = {
    "q": [f"q_{x}" for x in "abc"],
    **{power: [f"{power}_{x}" for x in _PAIRS] for power in ("s", "sn", "di", "dv", "sh")},
    **{power: [f"{power}_{x}" for x in "abc"] for power in ("dh", "n")},
    "s_vector": ["s_vector"],
    "dc": [f"{name[0]}_dc_{name[2]}" for name in _PHASE_SIGNALS],
    "real": [f"real_{name}" for name in _PHASE_SIGNALS],
    "imag": [f"imag_{name}" for name in _PHASE_SIGNALS],
    "sequences": [f"{order}_{kind}" for kind in "vi" for order in ("zero", "positive", "negative")],
}
_BLOCKS = _CYCLE_COLUMNS | _PART_COLUMNS
COLUMNS = tuple(name for names in _BLOCKS.values() for name in names)
"""Powers have their fields' names. `square…` and the sequences are mean squares, and 1 is the fundamental."""
AT = {block: slice(COLUMNS.index(names[0]), COLUMNS.index(names[-1]) + 1) for block, names in _BLOCKS.items()}
"""Where each block of `COLUMNS` is."""
CYCLE_COLUMNS = AT["s1_unbalance"].stop
# The phases and the positive sequence, among the phasors of `by_cycle`.
_VOLTAGES1, _CURRENTS1 = np.array([0, 1, 2, len(SIGNALS)]), np.array([3, 4, 5, len(SIGNALS) + 1])
# Keeps a dead channel from dividing by zero.
_TINY = 1e-30
# The factors: the squares of V1, I1, VH and IH for each of `_PAIRS`, S1, and each phase's PH and P.
_LEAST_FACTORS, _S1 = np.repeat([0, -np.inf], [21, 6]), slice(16, 21)
_TOTAL = np.ones((3, 1))


class MomentReader:
    """Forms one circuit's `COLUMNS` from what its bus has measured on the channels."""

    def __init__(self, circuit: Circuit, conductors: Conductors) -> None:
        signals = conductors.matrix
        left = np.hstack([signals, signals[:, VOLTAGES]])
        right = np.hstack([signals, signals[:, CURRENTS]])
        self._products = (left[:, None] * right).reshape(-1, left.shape[1])
        order = SEQUENCES if circuit.rotation == "abc" else SEQUENCES[[0, 2, 1]]
        self._sequences = np.kron(np.eye(2), order.T)
        # The positive sequence's voltage and current follow the signals, each times √3 for three phases.
        positive = np.sqrt(3) * signals[:, : CURRENTS.stop] @ self._sequences[:, 1::3]
        self._phasors = np.hstack([signals, positive])
        # From squares to those of the voltages, then the currents, of `_PAIRS` and the positive sequence.
        unit = np.eye(len(SIGNALS) + 2)
        voltage, current = np.pad(3 * np.array(effective_weights(circuit)), ((0, 0), (0, 2)))
        self._pairs1 = np.column_stack(
            [*unit[VOLTAGES], voltage, unit[-2], *unit[CURRENTS], current, unit[-1]]
        )
        self._factors = _factors(np.delete(self._pairs1[: len(SIGNALS)], [4, 9], axis=1))
        needs = np.array([[name in _needs(column, circuit) for column in COLUMNS] for name in SIGNALS])
        self._uses: Mask = conductors.uses @ needs
        self._present = np.where(~conductors.present @ needs, np.nan, 1.0)

    def by_cycle(self, products: Real, phasors: Complex, lengths: Real) -> Real:
        """The first `CYCLE_COLUMNS`, integrated over each cycle. `phasors` are `FundamentalCurve.split`'s."""
        signals = phasors.reshape(-1, len(self._phasors)).dot(self._phasors).reshape(4, len(lengths), -1)
        squares = (signals * signals.conj()).real
        powers = signals[:2].take(_VOLTAGES1, axis=2) * signals[:2].take(_CURRENTS1, axis=2).conj()
        power = powers[0] - powers[1]
        beating = squares[0] - squares[1]
        pairs, beats = squares[2].dot(self._pairs1), beating.dot(self._pairs1)
        apparent = pairs[:, :5] * pairs[:, 5:]
        # A tone's beat with the fundamental is in P until the beat is whole. S1 takes it too, to first
        # order, or a short window would have P above S, and the next one a large N.
        beats /= pairs + _TINY
        out = np.empty((len(lengths), CYCLE_COLUMNS))
        out[:, AT["squares1"]] = (beating + squares[3])[:, : len(SIGNALS)]
        out[:, AT["p1"]], out[:, AT["q1"]] = power.real, power.imag
        out[:, AT["s1"]] = np.sqrt(apparent) * (beats[:, :5] + beats[:, 5:]) / 2
        out[:, -1] = np.sqrt(np.maximum(apparent[:, 3] - apparent[:, 4], 0))
        out[:, AT["p"].stop :] *= lengths[:, None]
        out[:, : AT["p"].stop] = products.reshape(len(lengths), -1) @ self._products
        return out

    def by_part(self, cycles: Real, harmonics: Complex, valid: Mask) -> Real:
        """The `COLUMNS` of parts of up to about a second; NaN where they need a channel that is not `valid`.

        `cycles` are the parts' means of `by_cycle`, and `harmonics` are shaped (parts, orders, signals).
        """
        p, fundamental = cycles[:, AT["p"]], harmonics[:, 1, : CURRENTS.stop]
        q = (harmonics[:, 2:, VOLTAGES] * harmonics[:, 2:, CURRENTS].conj()).imag.sum(axis=1)
        q += cycles[:, AT["q1"].start : AT["q1"].stop - 1]
        # Rounding can take a difference of equal squares below zero.
        factors = np.maximum(cycles.dot(self._factors), _LEAST_FACTORS)
        squares = (factors.take(_LEFT, axis=1) * factors.take(_RIGHT, axis=1)).dot(_APPARENT)
        sequences = fundamental.dot(self._sequences)
        blocks = (
            cycles,
            q,
            np.sqrt(np.maximum(squares, 0.0)),
            np.hypot(p.dot(_TOTAL), q.dot(_TOTAL)),
            harmonics[:, 0, : CURRENTS.stop].real,
            fundamental.real,
            fundamental.imag,
            (sequences * sequences.conj()).real,
        )
        out = np.concatenate(blocks, axis=1)
        out[:, AT["s1"]] = factors[:, _S1]
        whole = np.count_nonzero(valid) == valid.size
        out *= self._present if whole else np.where(~valid @ self._uses, np.nan, self._present)
        return out


def _factors(pairs: Real) -> Real:
    """From the `CYCLE_COLUMNS` to the factors of the apparent powers' squares."""
    unit = np.eye(CYCLE_COLUMNS)
    first, p = unit[:, AT["squares1"]] @ pairs, unit[:, AT["p"]]
    rest = unit[:, AT["squares"]] @ pairs - first
    return np.hstack([first, rest, unit[:, AT["s1"]], p - unit[:, AT["p1"]][:, :3], p])


def _apparent_squares() -> tuple[Index, Index, Real]:
    """The pairs of `_factors` to multiply, and the matrix from those products to the squares of S to N."""
    v1, i1, vh, ih, s1, _, ph, p = np.split(np.arange(len(_LEAST_FACTORS)), [4, 8, 12, 16, 20, 21, 24])
    left, right = np.concatenate([v1, vh, vh, s1, ph, p]), np.concatenate([ih, i1, ih, s1, ph, p])
    # From here on, each name is a square.
    di, dv, sh, first, harmonic_p, whole_p = np.split(np.eye(len(left)), [4, 8, 12, 16, 19])
    sn = di + dv + sh
    s = first + sn
    return left, right, np.vstack([s, sn, di, dv, sh, sh[:3] - harmonic_p, s[:3] - whole_p]).T.copy()


_LEFT, _RIGHT, _APPARENT = _apparent_squares()


def _needs(column: str, circuit: Circuit) -> Sequence[str]:
    """The signals without which a column is undefined."""
    quantity, _, subject = column.partition("_")
    if subject in SIGNALS:
        return [subject]
    if subject.startswith("dc_"):
        return [f"{quantity}_{subject[-1]}"]
    if subject in ("v", "i"):
        return [f"{subject}_{x}" for x in "abc"]
    phases = circuit.phases if subject == "vector" else subject if len(subject) == 1 else "abc"
    neutral = ["i_n"] if subject in ("effective", "unbalance") and circuit.wiring == "3p4w" else []
    return [f"{kind}_{x}" for kind in "vi" for x in phases] + neutral


@dataclass(frozen=True, slots=True)
class Weighted:
    """`COLUMNS` times their durations. Added up, magnitudes aggregate as RMS and powers as means."""

    totals: Real
    durations: Real

    @classmethod
    def of(cls, means: Real, durations: Real) -> Weighted:
        """Over the parts on axis 0."""
        known = means == means
        return cls(durations.dot(np.where(known, means, 0.0)), durations.dot(known.astype(np.float64)))

    def __add__(self, other: Weighted) -> Weighted:
        return Weighted(self.totals + other.totals, self.durations + other.durations)

    def means(self) -> dict[str, float]:
        return dict(zip(COLUMNS, (self.totals / self.durations).tolist(), strict=True))
