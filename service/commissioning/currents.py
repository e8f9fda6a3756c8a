"""Mistakes that show in the currents, against voltages that are sound."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations

from service.commissioning.current_sum import open_sum
from service.commissioning.evidence import Evidence, Finding, degrees, figure, joined
from service.commissioning.fits import ACTIVE, CtConnection, LoadPhasors, Phasors, explanations, off_axis
from service.commissioning.rotation import spelt

SMALL_AMPERES = 0.5
SMALL_OF_RANGE = 0.01
# Shares of the largest phase's current.
_MINOR, _MISSING = 0.1, 0.02
# A rectifier's fundamental is still half of its RMS.
_NOISE = 0.4
_CTS = "the CTs' direction and phases"


def _measured(seen: Evidence) -> list[str]:
    return [x for x in seen.circuit.phases if f"i{x}" in seen.inputs]


def _is_small(seen: Evidence, phase: str) -> bool:
    peak = seen.inputs[f"i{phase}"].peak
    floor = max(SMALL_AMPERES, SMALL_OF_RANGE * peak if math.isfinite(peak) else 0)
    return abs(seen.phasor("i", phase)) < floor or seen.purity("i", phase) < _NOISE


def judged_load(seen: Evidence, volts: Phasors) -> LoadPhasors | None:
    """The currents that are large and clean enough for their angles to say something."""
    amperes = {x: seen.phasor("i", x) for x in _measured(seen) if not _is_small(seen, x)}
    if not amperes:
        return None
    largest = max(map(abs, amperes.values()))
    amperes = {x: current for x, current in amperes.items() if abs(current) >= _MINOR * largest}
    derived = seen.circuit.wiring == "3p3w" and len(amperes) == len(_measured(seen)) == 2
    return LoadPhasors(volts, amperes, derived)


def currents(seen: Evidence, load: LoadPhasors | None) -> Iterator[Finding]:
    if not _measured(seen):
        yield Finding("no_currents", "The circuit has no currents, so it measures no power or energy.")
    elif load is None:
        yield Finding(
            "small_currents",
            "The currents are too small or too noisy to judge the CTs. Check again while the plant runs; "
            "if it is running now, the CTs are not connected or lack their gain.",
            unjudged=f"whether the CTs are connected, and {_CTS}: the currents are too small",
        )
    else:
        found = [*_left_out(seen, load), *_connection(seen, load)]
        # A reversed or missing CT spoils the sum too, and has a better remedy.
        explained = any(each.remedy and each.kind != "opposite_flow" for each in found)
        if not explained and (unclosed := open_sum(seen)):
            found = [unclosed, *(each for each in found if each.remedy)]
        yield from found


def _left_out(seen: Evidence, load: LoadPhasors) -> Iterator[Finding]:
    largest = max(map(abs, load.amperes.values()))
    for x in _measured(seen):
        if x in load.amperes:
            continue
        role, amperes = f"i{x}", seen.summary[f"i1_{x}"] or 0.0
        reading = f"{amperes:.3f} A on {seen.named([role])}, beside {figure(largest)} A on another phase"
        unscaled = abs(seen.inputs[role].gain) == 1 and all(
            abs(seen.inputs[f"i{y}"].gain) != 1 for y in load.amperes
        )
        if amperes > _MISSING * largest or load.closed or not (unscaled or _is_small(seen, x)):
            yield Finding(
                "small_currents",
                f"One current is too small to judge: {reading}.",
                unjudged=f"the CT of {seen.named([role])}: its current is too small",
            )
        else:
            # On three wires, the other two currents show whether this phase has a load.
            check = "Check" if open_sum(seen) else "Unless that phase has no load, check"
            yield Finding(
                "missing_current",
                f"Current is missing: {reading}.",
                f"{check} that its CT is closed round one conductor, its leads "
                f"and shorting link, {seen.key('channels')} and {seen.inputs[role].gain_key}.",
            )


def _connection(seen: Evidence, load: LoadPhasors) -> Iterator[Finding]:
    if load.ordinary and not seen.agrees(load.total):
        yield _opposite_flow(seen, load)
    elif load.ordinary:
        # CTs that are all one phase off shift by 120°, which can also give a plausible power factor.
        rotatable = len(load.volts) == 3 and off_axis(load.total) >= 60 - ACTIVE
        yield Finding(
            "direction",
            f"P is {'positive' if load.total.real > 0 else 'negative'}: the circuit {_flow(load.total)}"
            + (
                ", as expected."
                if seen.expected
                else ". If it does the opposite, every CT is reversed, which only --expect can tell."
            )
            + " If the inverter shows another PF, every CT may be on the next phase." * rotatable,
        )
        if load.derived and _like_open_delta(load):
            yield Finding(
                "unclear",
                "The derived current is √3 times the measured ones. If the load is balanced, "
                "a CT is reversed and on the wrong phase.",
                unjudged=f"{_CTS}: the load may be uneven",
            )
    elif load.reactive:
        yield Finding(
            "reactive_currents",
            "The currents are almost purely reactive, as an idle inverter's filter draws them, so they are "
            "no guide to the CTs. Check again while the plant runs; if it is running now, suspect CTs on the "
            "wrong phases.",
            unjudged=f"{_CTS}: the currents are reactive",
        )
    elif fits := explanations(load):
        agreeing = [fit for fit in fits if seen.agrees(fit.power)]
        flipped = [fit.opposite for fit in fits if fit not in agreeing]
        listed = [(fit.places, fit.turned) for fit in agreeing]
        fits = agreeing + [fit for fit in flipped if (fit.places, fit.turned) not in listed]
        yield _mistake(seen, fits, may_be_true=seen.agrees(load.total) and not open_sum(seen))
    else:
        yield Finding(
            "unclear",
            "The currents' angles fit neither a usual plant nor a known mistake. Unless the power factor is "
            "poor, see that each CT is on its voltage's phase. Check again under a larger, more even load.",
            unjudged=f"{_CTS}: their angles fit no known case",
        )


def _opposite_flow(seen: Evidence, load: LoadPhasors) -> Finding:
    fits = [CtConnection({x: x for x in load.amperes}, (), load.total).opposite]
    # A shift of 120° can turn one flow at a fair power factor into the other.
    fits += [
        fit
        for fit, fixed in load.rewired()
        if len(fit.moved) == len(load.volts) and not fit.turned and fixed.aligned and seen.agrees(fit.power)
    ]
    return Finding(
        "opposite_flow",
        f"The circuit should {seen.expected}, but by the readings it {_flow(load.total)}.",
        "\n".join(f"If the circuit {_flow(fit.power)} now, {_correction(seen, fit)}." for fit in fits),
    )


def _like_open_delta(load: LoadPhasors) -> bool:
    first, second = load.amperes.values()
    return 0.9 < abs(first / second) < 1.1 and abs(abs(degrees(first / second)) - 60) < 10


def _flow(power: complex) -> str:
    return f"{'imports' if power.real > 0 else 'exports'} at PF {abs(power.real) / abs(power):.2f}"


def _mistake(seen: Evidence, fits: list[CtConnection], *, may_be_true: bool) -> Finding:
    """Phasors cannot tell which way power flows, so each fit is given with the flow that it implies."""
    likeliest = fits[0]
    remedies = [f"If the circuit {_flow(fit.power)} now, {_correction(seen, fit)}." for fit in fits]
    if not likeliest.moved:
        if may_be_true:
            remedies.append("If one phase really does feed while another draws, nothing is wrong.")
        text = "The phases disagree on the direction of power: a CT seems to be reversed."
        return Finding("reversed_ct", text, "\n".join(remedies))
    if len(likeliest.moved) == 3 and may_be_true:
        remedies.append("If the power factor really is as poor as shown, nothing is wrong.")
    also = ", and a CT to be reversed" if likeliest.turned else ""
    return Finding("wrong_phases", f"Currents seem to be on the wrong phases{also}.", "\n".join(remedies))


def _correction(seen: Evidence, fit: CtConnection) -> str:
    steps = []
    if fit.moved:
        places = dict(fit.places)
        # A CT that was too small to judge takes the place that is left.
        spare = [x for x in seen.circuit.phases if x not in places.values()]
        places |= dict(zip([x for x in _measured(seen) if x not in places], spare, strict=False))
        where = joined(f"{seen.named([f'i{x}'])} is on phase {places[x].upper()}" for x in fit.moved)
        setting = seen.reassign({f"i{new}": f"i{old}" for old, new in places.items() if new != old})
        if vacated := [f"i{x}" for x in places if x not in places.values()]:
            setting += f", and remove {joined(vacated)}"
        steps.append(f"{where}: {setting}")
    if roles := [f"i{x}" for x in fit.turned]:
        verb, them = ("is", "it") if len(roles) == 1 else ("are", "them")
        steps.append(f"{seen.named(roles)} {verb} reversed: turn {them} round, or {seen.invert(roles)}")
    return "; also ".join(steps)


def reversed_rotation(seen: Evidence, volts: Phasors, load: LoadPhasors | None) -> Iterator[Finding]:
    """Either two voltages alone are exchanged, or their currents went with them."""
    measured = "acb" if seen.circuit.rotation == "abc" else "abc"
    wanted = spelt(seen.circuit.rotation)
    text = f"The rotation is reversed: the voltages run {spelt(measured)}."
    if load and not load.ordinary:
        swaps = {
            x + y: LoadPhasors({**volts, x: volts[y], y: volts[x]}, load.amperes, load.derived)
            for x, y in combinations(volts, 2)
        }
        pairs = [pair for pair, fixed in swaps.items() if fixed.ordinary and fixed.spread <= 45]
        pairs = [pair for pair in pairs if seen.agrees(swaps[pair].total)] or pairs
        if pairs and len(load.amperes) > 1:
            remedies = (
                f"If the circuit {_flow(swaps[pair].total)} now, {_exchange(seen, pair, 'v')}."
                for pair in sorted(pairs, key=lambda pair: off_axis(swaps[pair].total))
            )
            yield Finding("reversed_rotation", f"{text} The currents run {wanted}.", "\n".join(remedies))
            yield from _left_out(seen, load)
            return
    others = list(currents(seen, load))
    yield from others
    remedy = (
        f"To have it {wanted}, {_exchange(seen, 'bc', 'vi')}.\n"
        f'If the grid does run {spelt(measured)}, set {seen.key("rotation")} = "{measured}" instead.'
    )
    if any(finding.remedy for finding in others):
        remedy = "Correct the currents first, and check again."
    yield Finding("reversed_rotation", text, remedy)


def _exchange(seen: Evidence, pair: str, quantities: str) -> str:
    x, y = pair[0], pair[1]
    both = {q + new: q + old for q in quantities for new, old in ((x, y), (y, x))}
    moves = {new: old for new, old in both.items() if old in seen.inputs}
    steps = []
    if "vab" in seen.inputs:
        steps.append(f"exchange the voltage leads of phases {x.upper()} and {y.upper()}")
    if moves:
        steps.append(seen.reassign(moves))
    steps += [f"remove {old}" for old in moves.values() if old not in moves]
    return ", and ".join(steps)
