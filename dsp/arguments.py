"""Checks what the engine is given, so that a mistake is named before it can become a wrong number."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping, Sequence

from numpy.typing import ArrayLike

from dsp.arrays import Real, as_samples
from dsp.catalog import ENERGY
from dsp.checks import check_index, check_number, check_type
from dsp.circuit import Circuit
from dsp.events.rules import Rule
from dsp.solar.parts import Solar
from dsp.stream.calibration import Calibration

LOWEST_RATE, HIGHEST_RATE = 400.0, 2e6

# A first block with more channels than this, and no more samples, is probably transposed.
_MANY_CHANNELS = 64


def check_rate(rate: float) -> None:
    check_number("rate", rate)
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise ValueError(f"rate must be from {LOWEST_RATE:.0f} to {HIGHEST_RATE:.0f} Hz, not {rate:g}")


def check_parts(
    circuits: Sequence[Circuit],
    calibration: Mapping[int, Calibration],
    energy: Mapping[str, Mapping[str, float | None]],
    rules: Sequence[Rule],
    solar: Solar | None,
) -> None:
    check_type("circuits", circuits, Collection)
    check_type("calibration", calibration, Mapping)
    check_type("energy", energy, Mapping)
    check_rules(rules)
    for row, each in calibration.items():
        check_index("a row in calibration", row)
        check_type(f"calibration[{row}]", each, Calibration)
    for circuit in circuits:
        check_type("each of circuits", circuit, Circuit)
    if solar is not None:
        check_type("solar", solar, Solar)
    if solar:
        solar.check(circuits)
    for owner in [each.name for each in circuits] + [each.name for each in (solar or Solar()).strings]:
        totals = energy.get(owner, {})
        check_type(f"energy[{owner!r}]", totals, Mapping)
        for field in ENERGY:
            if (total := totals.get(field.name)) is not None:
                name = f"energy[{owner!r}][{field.name!r}]"
                check_number(name, total)
                if total < 0:
                    raise ValueError(f"{name} must be 0 or more, not {total}")
    names = [circuit.name for circuit in circuits]
    if not (names or solar) or len(set(names)) < len(names):
        raise ValueError(f"circuits must be one or more, each with a name of its own, not {names}")


def check_rules(rules: Sequence[Rule]) -> None:
    check_type("rules", rules, Collection)
    for rule in rules:
        check_type("each of rules", rule, Rule)


def as_block(samples: ArrayLike, channels: int, *, first: bool) -> Real:
    """Samples with at least so many `channels`."""
    block = as_samples(samples)
    if block.ndim != 2 or len(block) < channels:
        raise ValueError(f"samples must be shaped ({channels} or more channels, n), not {block.shape}")
    if first and channels <= block.shape[1] <= _MANY_CHANNELS < len(block):
        warnings.warn(
            f"samples are taken as {len(block)} channels of {block.shape[1]} samples. "
            "If each column is a channel, as in a table, give samples.T",
            stacklevel=3,
        )
    return block
