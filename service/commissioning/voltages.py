"""Mistakes that show in the voltages alone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations
from statistics import fmean

from dsp.catalog import LINES
from service.commissioning.evidence import Evidence, Finding, degrees, figure, joined

ROOT3 = math.sqrt(3)
LEVEL_TOLERANCE = 0.15
ANGLE_TOLERANCE = 20.0
DEAD = 0.25
"""Under this share of nominal, an input is not on the grid, or lacks its gain."""
_CONNECT = "Check the lead, its fuse and its terminal, and that {key} names the right channel."


def levels(seen: Evidence) -> list[Finding]:
    """Voltages that are missing or far from nominal."""
    conductors = LINES if seen.circuit.wiring == "3p3w" else seen.circuit.phases
    volts = {x: seen.summary[f"v_{x}"] or 0.0 for x in conductors}
    wrong = [x for x in volts if not _near(volts[x], seen.circuit.nominal_voltage)]
    if not wrong:
        return []
    if max(volts.values()) <= max(1.3 * min(volts.values()), DEAD * seen.circuit.nominal_voltage):
        roles = [role for role in seen.inputs if role[0] == "v" and role != "vn"]
        return [_level(seen, roles, fmean(volts[x] for x in wrong), everywhere=True)]
    if seen.circuit.wiring == "3p3w":
        return list(_uneven_lines(seen, volts, wrong))
    return [_level(seen, [f"v{x}"], volts[x], everywhere=False) for x in wrong]


def _near(value: float, target: float) -> bool:
    return abs(value - target) <= LEVEL_TOLERANCE * target


def _level(seen: Evidence, roles: list[str], volts: float, *, everywhere: bool) -> Finding:
    nominal, key = seen.circuit.nominal_voltage, seen.key("nominal_voltage")
    inputs = [seen.inputs[role] for role in roles]
    reading = f"{figure(volts)} V on {seen.named(roles)}, where {nominal:g} V is nominal"
    gain_keys = joined(each.gain_key for each in inputs)

    if volts < DEAD * nominal:
        phases = seen.circuit.phases if everywhere or len(roles[0]) > 2 else roles[0][1]
        sine = volts > 1e-5 * nominal and all(seen.purity("v", x) > 0.8 for x in phases)
        # An open lead picks up hum, so a small sine means a missing gain only if the others have a gain.
        scaled = any(role[0] == "v" and each.gain != 1 for role, each in seen.inputs.items())
        if sine and (everywhere or scaled) and all(abs(each.gain) == 1 for each in inputs):
            return Finding(
                "missing_gain",
                f"A gain seems to be missing: {reading}.",
                f"Set {gain_keys} to the sensor's ratio, "
                f"which seems to be about {figure(nominal / volts, 3)}. "
                f'For a VT, give its nameplate instead, as in {inputs[0].ratio_key} = "13800:115". '
                "If there is no sensor, the reading is hum on an open lead.",
            )
        connect = _CONNECT.format(key=seen.key("channels"))
        if sine:
            connect += f" If they are right, check {gain_keys}."
        return Finding("missing_voltage", f"Voltage is missing: {reading}.", connect)

    if everywhere and (_near(volts, nominal * ROOT3) or _near(volts, nominal / ROOT3)):
        three_wire, high = seen.circuit.wiring == "3p3w", volts > nominal
        remedy = (
            f"On {seen.circuit.wiring}, {key} is phase to {'phase' if three_wire else 'neutral'}: "
            f"set it to {nominal * ROOT3 if high else nominal / ROOT3:.0f} if that is this grid's."
        )
        if high != three_wire:
            remedy += f" Otherwise the inputs are wired {'between phases' if high else 'to neutral'}."
        return Finding("voltage_root3", f"The voltage is off by √3: {reading}.", remedy)

    other = f"Correct {key}" if everywhere else "Check the lead, its fuse and the neutral"
    return Finding(
        "voltage_level",
        f"The voltage is far from nominal: {reading}.",
        f"{other}, or {gain_keys} if a multimeter disagrees with the reading.",
    )


def _uneven_lines(seen: Evidence, volts: dict[str, float], wrong: list[str]) -> Iterator[Finding]:
    """On three wires only the line voltages mean anything, and each input enters two of them."""
    nominal = seen.circuit.nominal_voltage
    readings = joined(f"{figure(volts[x])} V ({x.upper()})" for x in LINES)
    if "vab" in seen.inputs:
        if wrong == ["ca"] and _near(volts["ca"], nominal * ROOT3):
            yield Finding(
                "reversed_voltage",
                f"One of {seen.named(['vab', 'vbc'])} is reversed: the line voltages are {readings}.",
                f"vab is A minus B, and vbc is B minus C. If vbc is wired C minus B, {seen.invert(['vbc'])}.",
            )
            return
        if measured := [x for x in wrong if x != "ca"]:
            yield from (_level(seen, [f"v{x}"], volts[x], everywhere=False) for x in measured)
            return
    elif len(wrong) == 2 and all(volts[x] < 0.7 * nominal for x in wrong):
        (phase,) = set(wrong[0]) & set(wrong[1])
        yield Finding(
            "missing_voltage",
            f"Voltage is missing on {seen.named([f'v{phase}'])}: the line voltages are {readings}.",
            _CONNECT.format(key=seen.key("channels"))
            + f" If they are right, check the size and sign of {seen.inputs[f'v{phase}'].gain_key}.",
        )
        return
    yield Finding(
        "voltage_level",
        f"The line voltages are {readings}, where {nominal:g} V is nominal.",
        f"Check that each voltage in {seen.key('channels')} is on a live phase of its own, and its gain.",
    )


def rotation(volts: dict[str, complex]) -> int:
    """1 for A-B-C, −1 for A-C-B, and 0 for what is not three phases 120° apart."""
    for sense in (1, -1):
        steps = (degrees(volts[xy[0]] / volts[xy[1]]) for xy in LINES) if len(volts) == 3 else [0.0]
        if all(abs(step - 120 * sense) <= ANGLE_TOLERANCE for step in steps):
            return sense
    return 0


def angles(seen: Evidence, volts: dict[str, complex]) -> Finding | None:
    """Angles between the voltages that fit neither phase rotation."""
    apart = {x + y: abs(degrees(volts[x] / volts[y])) for x, y in combinations(volts, 2)}
    if len(volts) == 1 or rotation(volts) or (len(volts) == 2 and apart["ab"] >= 120 - ANGLE_TOLERANCE):
        return None
    # On three wires the phase voltages are derived from line voltages, which `levels` has checked.
    if seen.circuit.wiring != "3p3w":
        for pair, angle in apart.items():
            if angle <= ANGLE_TOLERANCE:
                split = f" On split phase one may be reversed: {seen.invert(['vb'])}." * (len(volts) == 2)
                return Finding(
                    "same_phase",
                    f"{seen.named(f'v{x}' for x in pair)} are on the same phase.",
                    f"Move one lead to the phase that has none.{split}",
                )
        for x in reversed(volts):
            if len(volts) == 2 or rotation(volts | {x: -volts[x]}):
                either = ", or else the other one is" * (len(volts) == 2)
                return Finding(
                    "reversed_voltage",
                    f"The voltage {seen.named([f'v{x}'])} is reversed{either}.",
                    f"Exchange its two leads, or {seen.invert([f'v{x}'])}.",
                )
    return Finding(
        "voltage_angles",
        f"The voltages are not 120° apart, but at {joined(f'{degrees(v):z.0f}°' for v in volts.values())}.",
        f"Check the neutral's lead, and {seen.key('wiring')}.",
    )
