"""Which channel of a recording plays which role in a circuit."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from drivers.source import Channel
from service.errors import InputError
from service.metering.channels import listed, quoted
from service.recordings.names import ChannelMeaning, meanings, unnumbered

PHASE_VOLTAGES = ("va", "vb", "vc")
LINE_VOLTAGES = ("vab", "vbc")
CURRENTS = ("ia", "ib", "ic")
ALL_ROLES = (*PHASE_VOLTAGES, "vn", *LINE_VOLTAGES, *CURRENTS, "in")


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
    meaning = meanings(channels)
    roles = {role: name for role, name in given.items() if name}
    wanted = [role for role in allowed if role not in given]
    no_currents = not roles.keys() & CURRENTS and bool(given.keys() & CURRENTS)
    # If the user maps "Vb" to va, the phases are relabelled, so no other role is guessed from a name.
    crossed = any(
        name in meaning and meaning[name].terminal and meaning[name].role != role
        for role, name in roles.items()
    )
    if not crossed:
        sets = [_voltage_roles(meaning, roles, allowed), *([] if no_currents else [CURRENTS])]
        choices = {
            role: names
            for members in sets
            for role, names in _choices(members, meaning, roles).items()
            if role in wanted
        }
        if doubtful := {role: names for role, names in choices.items() if len(names) > 1}:
            raise InputError(_ambiguity(doubtful, hints))
        roles |= {role: names[0] for role, names in choices.items() if names}
        _add_single_phase(roles, meaning, wanted)
        _add_neutrals(roles, meaning, wanted)

    if not roles.keys() & {*PHASE_VOLTAGES, *LINE_VOLTAGES}:
        raise InputError(
            f"cannot tell which channels are the voltages among {listed(c.name for c in channels)}. "
            f"Name them, as in {hints.channel.format(role='va', name=quoted('NAME'))}"
        )
    currents = [name for name, m in meaning.items() if m.quantity == "i" and name not in roles.values()]
    if currents and not no_currents and not roles.keys() & CURRENTS:
        raise InputError(
            f"cannot tell which phase each current is on: {listed(currents)}. "
            f"Name them, as in {hints.channel.format(role='ia', name=quoted(currents[0]))}; "
            f"{hints.no_currents}"
        )
    return {role: roles[role] for role in ALL_ROLES if role in roles}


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


def _choices(
    members: Sequence[str], meaning: Mapping[str, ChannelMeaning], roles: Mapping[str, str]
) -> dict[str, list[str]]:
    """The candidates for each role of a set. Of several sets, that of a channel already chosen wins."""
    choices = {role: [name for name, m in meaning.items() if m.role == role] for role in members}
    chosen = [meaning[roles[role]] for role in members if roles.get(role) in meaning]
    if chosen and any(len(names) > 1 for names in choices.values()):
        choices = {role: _same_set(names, chosen, meaning) for role, names in choices.items()}
    return choices


def _same_set(
    names: Sequence[str], chosen: Sequence[ChannelMeaning], meaning: Mapping[str, ChannelMeaning]
) -> list[str]:
    families = {m.family for m in chosen}
    if same := [name for name in names if meaning[name].family in families]:
        return same
    return [name for name in names if unnumbered(meaning[name].family) in map(unnumbered, families)]


def _add_single_phase(
    roles: dict[str, str], meaning: Mapping[str, ChannelMeaning], wanted: Collection[str]
) -> None:
    """A lone voltage, and with it a lone current, need no phase in their names."""
    for role in ("va", "ia"):
        names = [name for name, m in meaning.items() if m.quantity == role[0]]
        lone = len(names) == 1 and not meaning[names[0]].terminal and names[0] not in roles.values()
        if lone and role in wanted and roles.keys() <= {"va", "ia"}:
            roles[role] = names[0]


def _add_neutrals(
    roles: dict[str, str], meaning: Mapping[str, ChannelMeaning], wanted: Collection[str]
) -> None:
    """Only from the phases' own set: "In" and "V in" name many other things."""
    for role, phases in (("vn", PHASE_VOLTAGES), ("in", CURRENTS)):
        if role in wanted and roles.keys() >= {*PHASE_VOLTAGES, *phases}:
            chosen = [meaning[roles[phase]] for phase in phases if roles[phase] in meaning]
            names = _same_set([name for name, m in meaning.items() if m.role == role], chosen, meaning)
            if len(names) == 1:
                roles[role] = names[0]


def _ambiguity(choices: Mapping[str, Sequence[str]], hints: SettingHints) -> str:
    first = [next(roles) for _, roles in groupby(choices, key=lambda role: role[0])]
    example = " ".join(hints.channel.format(role=role, name=quoted(choices[role][0])) for role in first)
    lines = [
        "ambiguous channels:",
        *(f"  {role} could be {listed(names)}" for role, names in choices.items()),
        f"Choose, as in {example}",
    ]
    if "ia" in choices:
        lines[-1] += f"; {hints.no_currents}"
    return "\n".join(lines)
