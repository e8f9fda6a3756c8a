"""The tolerances, the failures, and the table of the largest errors."""

from collections import Counter

import numpy as np

# Class A of IEC 61000-4-30 and class I of IEC 61000-4-7, where they give a figure that is fine enough.
# Current is held to the voltage's figure, and powers to what a power factor within 0.002 implies.
TOLERANCES = {
    "voltage": (0.1, "% of nominal"),
    "current": (0.1, "% of reading"),
    "P": (0.2, "% of S"),
    "P1, Q1": (0.2, "% of S"),
    "S, S1, N": (0.2, "% of S"),
    "power factor": (0.002, ""),
    "THD": (0.3, "points"),
    "unbalance": (0.15, "points"),
    "frequency": (10, "mHz"),
    "10 s frequency": (10, "mHz"),
    "window length": (0.03, "%"),
    "voltage band": (5, "% of reading"),
    "voltage band under 1 %": (0.05, "% of nominal"),
    "current band": (5, "% of reading"),
    "current band under 3 %": (0.15, "% of rated"),
    "windows' voltage": (0.1, "% of nominal"),
    "windows' current": (0.1, "% of reading"),
    "windows' unbalance": (0.15, "points"),
    "deviation": (0.1, "% of nominal"),
    "2 to 9 kHz": (5, "% of reading"),
    "2 to 9 kHz under 0.1 %": (0.005, "% of nominal"),
    "signalling": (5, "% of reading"),
    "signalling under 3 %": (0.15, "% of nominal"),
    "sliding reference": (0.2, "% of nominal"),
    "event level": (0.2, "% of nominal"),
    "event timing, one phase": (1, "cycles"),
    "event timing, several": (1.5, "cycles"),
    "energy": (0.02, "% of apparent"),
}
# Class A allows a duration exactly one cycle off, which rounding must not turn into a failure.
_ROUNDING = 1 + 1e-4
COLUMNS = ("steady", "moving", "16 bits", "12 bits")
_LEGEND = """
The columns hold the largest error, in the tolerance's unit; noisy signals move too. A tolerance is
widened by the computed effect of noise, of a tone too near to resolve, and of energy's backlash.
Where that more than doubles it, as at night, the value counts only under `used`: the largest
share of its widened tolerance that any value took."""


class Score:
    def __init__(self):
        self.failures = []
        self.counts = Counter()
        self.worst = {}
        self.used = Counter()
        self.case, self.column = "", COLUMNS[0]

    def require(self, holds, complaint, record=None):
        if not holds:
            where = f"{record.type} {record.start:.3f} to {record.end:.3f} s: " if record else ""
            self.failures.append((self.case, where + complaint))
        return holds

    def compare(self, quantity, record, field, got, truth, unit=1.0, slack=0.0):
        """Hold `got` to `truth`. `unit` is the size of the tolerance's unit, and `slack` widens it."""
        if not self.require(got is not None, f"{field} is null, not {truth:.6g}", record):
            return
        tolerance, label = TOLERANCES[quantity]
        error, slack = abs(got - truth) / unit, slack / unit
        self.counts[quantity] += 1
        self.used[quantity] = max(self.used[quantity], error / (tolerance + slack))
        if slack <= tolerance:
            key = quantity, self.column
            self.worst[key] = max(self.worst.get(key, 0), error)
        if not error <= (tolerance + slack) * _ROUNDING:
            off = f"off by {error:.3g} {label}, of {tolerance + slack:.3g} allowed"
            self.require(False, f"{field} is {got:.6g}, not {truth:.6g}: {off}", record)

    def compare_all(self, quantity, record, field, got, truth, unit, slack, chosen):
        """Compare the worst of the `chosen` items of a list. A null is the worst."""
        if chosen.any():
            unit = np.broadcast_to(unit, truth.shape)
            share = np.abs(got - truth) / (TOLERANCES[quantity][0] * unit + slack + ~chosen)
            n = np.argmax(np.where(chosen, share, -1))
            self.compare(quantity, record, f"{field}[{n}]", got[n], truth[n], unit[n], slack)
            self.counts[quantity] += int(chosen.sum()) - 1

    def table(self):
        lines = [
            f"{'':24}{'tolerance':20}{''.join(f'{name:>10}' for name in COLUMNS)}{'used':>8}{'values':>10}"
        ]
        for quantity, (tolerance, label) in TOLERANCES.items():
            errors = (self.worst.get((quantity, column)) for column in COLUMNS)
            cells = "".join(f"{'-' if error is None else f'{error:.2g}':>10}" for error in errors)
            counts = f"{self.used[quantity]:8.0%}{self.counts[quantity]:10}"
            lines.append(f"{quantity:24}{f'{tolerance:g} {label}':20}{cells}{counts}")
        return "\n".join([*lines, _LEGEND])
