"""What the diagnosis is given, and what it gives back."""

from __future__ import annotations

import cmath
import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from dsp import Circuit, Result


@dataclass(frozen=True, slots=True)
class Finding:
    kind: str
    text: str
    remedy: str = ""
    """Empty for a note, which is worth knowing but no mistake."""
    unjudged: str = ""
    """What this reading leaves open."""
    warning: bool = False
    """A note about a danger, which leaves the readings right."""


@dataclass(frozen=True, slots=True)
class RoleInput:
    """The source channel behind a role."""

    name: str
    gain: float = 1.0
    """With the ratio in it."""
    peak: float = math.inf
    """Its full scale, in V or A after the gain."""
    clipped: bool = False
    ratio: float = 1.0
    raw_peak: float = math.inf
    """The end of its range, as the source gives it."""

    @property
    def gain_key(self) -> str:
        return f"calibration.{toml_key(self.name)}.gain"

    @property
    def ratio_key(self) -> str:
        return f"calibration.{toml_key(self.name)}.ratio"


@dataclass(frozen=True, slots=True)
class Evidence:
    circuit: Circuit
    summary: Result
    inputs: Mapping[str, RoleInput]
    """By role."""
    nominal_frequency: int
    expected: str | None = None
    """`import` or `export`, where the user knows what the circuit is doing."""

    def agrees(self, power: complex) -> bool:
        return self.expected in (None, "import" if power.real > 0 else "export")

    def phasor(self, quantity: str, phase: str) -> complex:
        """The fundamental of a phase's `v` or `i`; 0 where it is too small to have an angle."""
        rms, angle = self.summary[f"{quantity}1_{phase}"], self.summary[f"{quantity}1_angle_{phase}"]
        return 0j if rms is None or angle is None else cmath.rect(rms, math.radians(angle))

    def purity(self, quantity: str, phase: str) -> float:
        """The fundamental's share of the RMS, DC aside: 1 for a sine, and near 0 for noise."""
        rms, dc, first = (self.summary[f"{quantity}{part}_{phase}"] or 0.0 for part in ("", "_dc", "1"))
        return first / math.sqrt(rms**2 - dc**2) if rms > abs(dc) else 0.0

    def key(self, name: str) -> str:
        return f"circuits.{toml_key(self.circuit.name)}.{name}"

    def named(self, roles: Iterable[str]) -> str:
        """As in: ia ("IA") and ib ("IB")."""
        return joined(f"{role} ({toml_text(self.inputs[role].name)})" for role in roles)

    def reassign(self, moves: Mapping[str, str]) -> str:
        """The setting that gives each key of `moves` the channel which its value has now."""
        pairs = (f"{new} = {toml_text(self.inputs[old].name)}" for new, old in sorted(moves.items()))
        return f"set {', '.join(pairs)} in {self.key('channels')}"

    def invert(self, roles: Iterable[str]) -> str:
        inputs = (self.inputs[role] for role in roles)
        return "set " + joined(f"{each.gain_key} = {-each.gain / each.ratio:.12g}" for each in inputs)


def degrees(phasor: complex) -> float:
    return math.degrees(cmath.phase(phasor))


def figure(value: float, digits: int = 4) -> str:
    """So many significant digits, but never 1.38e+04 for 13800."""
    return f"{value:.0f}" if round(abs(value)) >= 10**digits else f"{value:.{digits}g}"


def joined(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml_text(name)
