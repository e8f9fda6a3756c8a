"""On three wires, the three currents must sum to zero."""

from __future__ import annotations

from service.commissioning.evidence import Evidence, Finding, figure, joined
from service.commissioning.fits import off_axis

TOLERANCE = 0.05
"""Of the largest current. Sensors that are each within 2 % and 1° leave less."""
_IN_LINE = 5.0


def open_sum(seen: Evidence) -> Finding | None:
    roles = [f"i{x}" for x in seen.circuit.phases]
    if seen.circuit.wiring != "3p3w" or not all(role in seen.inputs for role in roles):
        return None
    amperes = {role: seen.phasor("i", role[1]) for role in roles}
    rest = sum(amperes.values(), 0j)
    # A current under the floor has no phasor.
    hidden = seen.circuit.current_floor * sum(not current for current in amperes.values())
    if abs(rest) <= TOLERANCE * max(map(abs, amperes.values())) + hidden:
        return None
    remedies = []
    for role, current in amperes.items():
        if current and (implied := current - rest) and off_axis(factor := implied / current) <= _IN_LINE:
            remedies.append(
                f"{seen.named([role])} reads {figure(abs(current))} A, "
                f"where the other two imply {figure(abs(implied))} A"
                f"{' the other way' * (factor.real < 0)}: check its CT's tap, leads and shorting link, "
                f"and {seen.inputs[role].ratio_key} or its gain."
            )
    remedies = remedies or ["Check each CT's ratio and direction, and that all three are on this feeder."]
    remedies.append(f'If a neutral or earth does carry the rest, {seen.key("wiring")} should be "3p4w".')
    sizes = joined(figure(abs(current)) for current in amperes.values())
    left = figure(abs(rest), 3)
    text = f"The currents do not sum to zero, as on three wires they must: {sizes} A leave {left} A."
    return Finding("current_sum", text, "\n".join(remedies))
