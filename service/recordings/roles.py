"""Which channel of a recording plays which role in a circuit."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from drivers.recordings.units import unknown_unit
from drivers.source import Channel
from service.errors import InputError
from service.metering.channels import listed, quoted
from service.recordings.names import LABELLED, PROBED, ChannelMeaning, is_sibling, meanings, unnumbered

PHASE_VOLTAGES = ("va", "vb", "vc")
LINE_VOLTAGES = ("vab", "vbc")
CURRENTS = ("ia", "ib", "ic")
ALL_ROLES = (*PHASE_VOLTAGES, "vn", *LINE_VOLTAGES, *CURRENTS, "in")
_PER_UNIT = re.compile(r"(?i)p\.? ?u\.?|per[ _-]unit")
_LETTERED_INPUT = re.compile(r"(?i)(ch|chan|channel|canal|kanal|input)?[\W_]*[a-c](?![^\W_])")


@dataclass(frozen=True, slots=True)
class SettingHints:
    """For error messages: how the user gives each setting that the recording leaves open."""

    channel: str
    """A format with the fields `role` and `name`."""
    no_currents: str
    frequency: str
    voltage: str


IN_OPTIONS = SettingHints(
    channel="--channel {role}={name}",
    no_currents="--channel ia= leaves the currents out",
    frequency="--frequency",
    voltage="--voltage",
)


def find_roles(
    channels: Sequence[Channel], given: Mapping[str, str], allowed: Collection[str], hints: SettingHints
) -> dict[str, str]:
    """Role to channel name: those `given`, and the other `allowed` ones where the channels leave no doubt.

    A role given as "" stays empty, and so do all currents if that is all that is said of them.
    """
    roles = {role: name for role, name in given.items() if name}
    meaning = _meanings(channels, roles)
    wanted = [role for role in allowed if role not in given]
    no_currents = not roles.keys() & CURRENTS and bool(given.keys() & CURRENTS)
    # If the user maps "Vb" to va, the phases are relabelled, so no other role is guessed from a name.
    crossed = any(
        name in meaning and meaning[name].terminal and meaning[name].role != role
        for role, name in roles.items()
    )
    if not crossed:
        sets = [_voltage_roles(meaning, roles, allowed), *([] if no_currents else [CURRENTS])]
        choices = _open_choices(sets, wanted, meaning, roles)
        if doubtful := {role: names for role, names in choices.items() if len(names) > 1}:
            raise InputError(_ambiguity(doubtful, _settling(sets, wanted, meaning, roles), hints))
        roles |= {role: names[0] for role, names in choices.items() if names}
        _add_single_phase(roles, meaning, wanted)
        _add_neutrals(roles, meaning, wanted)

    if not roles.keys() & {*PHASE_VOLTAGES, *LINE_VOLTAGES}:
        raise InputError(
            f"cannot tell which channels are the voltages among {listed(c.name for c in channels)}. "
            f"Name them, as in {hints.channel.format(role='va', name=quoted('NAME'))}"
            + _units_passed_over(channels)
        )
    # A simulator saves the current of every part, so those are no sign of a phase current.
    currents = [
        name
        for name, m in meaning.items()
        if m.quantity == "i" and m.family != PROBED and name not in roles.values()
    ]
    if currents and not no_currents and not roles.keys() & CURRENTS:
        phases: Sequence[str] = (
            CURRENTS if roles.keys() & LINE_VOLTAGES else [f"i{r[1]}" for r in PHASE_VOLTAGES if r in roles]
        )
        if len(phases) == 3 and len(currents) == 2:
            phases = ("ia", "ic")
        raise InputError(
            f"cannot tell which phase each current is on: {listed(currents)}. "
            f"Name them, as in {_as_settings(dict(zip(phases, currents, strict=False)), hints)}; "
            f"{hints.no_currents}"
        )
    return {role: roles[role] for role in ALL_ROLES if role in roles}


def _meanings(channels: Sequence[Channel], roles: Mapping[str, str]) -> dict[str, ChannelMeaning]:
    """What the channels say of themselves, and what follows from those that the user named."""
    units = {channel.name: channel.unit for channel in channels}
    accepted = {units.get(name) for name in roles.values()} - {"V", "A"}
    meaning = meanings([replace(c, unit="") if c.unit in accepted else c for c in channels])
    # Per-unit channels stand in only where there are none in volts, or none in amperes.
    per_unit = meanings([replace(c, unit="") for c in channels if _PER_UNIT.fullmatch(c.unit)])
    present = {m.quantity for m in meaning.values()}
    meaning |= {name: m for name, m in per_unit.items() if m.quantity not in present}
    for role, name in roles.items():
        if role not in (*PHASE_VOLTAGES, *CURRENTS) or (name in meaning and meaning[name].terminal):
            continue
        free = [n for n in units if units[n] == units.get(name) and n not in roles.values()]
        siblings = {
            other: ChannelMeaning(role[0], phase, name)
            for phase in "abc".replace(role[1], "")
            for other in free
            if is_sibling(name, role[1], other, phase)
        }
        # Inputs A, B and C need not be phases, but ATP's "c:" starts every current's name.
        letter = _LETTERED_INPUT.match(name)
        if len(siblings) == 2 and not (letter and any(not n.startswith(letter[0]) for n in siblings)):
            meaning |= {name: ChannelMeaning(role[0], role[1], name), **siblings}
    return meaning


def _units_passed_over(channels: Sequence[Channel]) -> str:
    units = dict.fromkeys(c.unit for c in channels if c.unit and unknown_unit(c.name, c.unit))
    return f". Channels in {listed(units)} were passed over: that is not volts or amperes" if units else ""


def _voltage_roles(
    meaning: Mapping[str, ChannelMeaning], roles: Mapping[str, str], allowed: Collection[str]
) -> Sequence[str]:
    if roles.keys() & LINE_VOLTAGES:
        return LINE_VOLTAGES
    present = {m.role for m in meaning.values()}
    only_lines = present.issuperset(LINE_VOLTAGES) and not present.issuperset(PHASE_VOLTAGES)
    return (
        LINE_VOLTAGES
        if only_lines and "vab" in allowed and not roles.keys() & PHASE_VOLTAGES
        else PHASE_VOLTAGES
    )


def _open_choices(
    sets: Sequence[Sequence[str]],
    wanted: Collection[str],
    meaning: Mapping[str, ChannelMeaning],
    roles: Mapping[str, str],
) -> dict[str, list[str]]:
    return {
        role: names
        for members in sets
        for role, names in _choices(members, meaning, roles).items()
        if role in wanted and role not in roles
    }


def _settling(
    sets: Sequence[Sequence[str]],
    wanted: Collection[str],
    meaning: Mapping[str, ChannelMeaning],
    roles: Mapping[str, str],
) -> dict[str, str]:
    """The first candidates, for as many roles as it takes to leave no doubt."""
    picks: dict[str, str] = {}
    while True:
        choices = _open_choices(sets, wanted, meaning, {**roles, **picks})
        role = next((role for role, names in choices.items() if len(names) > 1), None)
        if role is None:
            return picks
        picks[role] = choices[role][0]


def _choices(
    members: Sequence[str], meaning: Mapping[str, ChannelMeaning], roles: Mapping[str, str]
) -> dict[str, list[str]]:
    """The candidates for each role of a set. Of several sets, that of a channel already chosen wins."""
    choices = {role: [name for name, m in meaning.items() if m.role == role] for role in members}
    chosen = [roles[role] for role in members if roles.get(role) in meaning]
    if chosen and any(len(names) > 1 for names in choices.values()):
        choices = {role: _same_set(names, chosen, meaning) for role, names in choices.items()}
    return choices


def _same_set(
    names: Sequence[str], chosen: Sequence[str], meaning: Mapping[str, ChannelMeaning]
) -> list[str]:
    """Those of `names` that belong with the `chosen`: by their letters, their family or their place."""
    siblings = [
        name
        for name in names
        if any(is_sibling(each, meaning[each].terminal, name, meaning[name].terminal) for each in chosen)
    ]
    if len(siblings) == 1:
        return siblings
    families = {meaning[each].family for each in chosen}
    same = [name for name in names if meaning[name].family in families]
    same = same or [name for name in names if unnumbered(meaning[name].family) in map(unnumbered, families)]
    if len(same) != 1 and LABELLED in {*families, *(meaning[name].family for name in names)}:
        return [name for name in names if any(_is_in_line(each, name, meaning) for each in chosen)] or same
    return same


def _is_in_line(name: str, other: str, meaning: Mapping[str, ChannelMeaning]) -> bool:
    """Whether both are among three channels of one quantity that follow each other as A, B and C."""
    alike = [each for each, m in meaning.items() if m.quantity == meaning[name].quantity]
    first = alike.index(name) - "abc".find(meaning[name].terminal)
    three = alike[max(first, 0) : first + 3]
    return other in three and name in three and [meaning[each].terminal for each in three] == ["a", "b", "c"]


def _add_single_phase(
    roles: dict[str, str], meaning: Mapping[str, ChannelMeaning], wanted: Collection[str]
) -> None:
    """A lone voltage, and with it a lone current, need no phase in their names."""
    for role in ("va", "ia"):
        names = [name for name, m in meaning.items() if m.quantity == role[0] and name not in roles.values()]
        lone = len(names) == 1 and not meaning[names[0]].terminal
        if lone and role in wanted and role not in roles and roles.keys() <= {"va", "ia"}:
            roles[role] = names[0]


def _add_neutrals(
    roles: dict[str, str], meaning: Mapping[str, ChannelMeaning], wanted: Collection[str]
) -> None:
    """Only from the phases' own set: "In" and "V in" name many other things."""
    for role, phases in (("vn", PHASE_VOLTAGES), ("in", CURRENTS)):
        if role in wanted and roles.keys() >= {*PHASE_VOLTAGES, *phases}:
            chosen = [roles[phase] for phase in phases if roles[phase] in meaning]
            names = _same_set([name for name, m in meaning.items() if m.role == role], chosen, meaning)
            if len(names) == 1:
                roles[role] = names[0]


def _as_settings(roles: Mapping[str, str], hints: SettingHints) -> str:
    return " ".join(hints.channel.format(role=role, name=quoted(name)) for role, name in roles.items())


def _ambiguity(choices: Mapping[str, Sequence[str]], example: Mapping[str, str], hints: SettingHints) -> str:
    lines = [
        "ambiguous channels:",
        *(f"  {role} could be {listed(names)}" for role, names in choices.items()),
        f"Choose, as in {_as_settings(example, hints)}",
    ]
    if "ia" in choices:
        lines[-1] += f"; {hints.no_currents}"
    return "\n".join(lines)
