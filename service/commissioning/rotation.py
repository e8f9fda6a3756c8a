"""Phase rotation, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dsp import Circuit, Result


def spelt(rotation: str) -> str:
    """As people write it: A-C-B."""
    return "-".join(rotation.upper())


def rotation_note(summary: Result, circuit: Circuit) -> str | None:
    """Why the unbalance is huge, where the voltages turn the other way than the circuit says."""
    if (measured := summary["rotation"]) in (None, circuit.rotation):
        return None
    return (
        f"The voltages run {spelt(measured)}, but {spelt(circuit.rotation)} counts as the positive sequence, "
        f"so the unbalance is huge or undefined. If the grid turns that way, give --rotation {measured}, or "
        f'set the circuit\'s rotation = "{measured}". If not, two phases are exchanged.'
    )
