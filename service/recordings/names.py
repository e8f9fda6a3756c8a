"""What a channel's name, unit and phase label say that it measures."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from drivers.recordings.units import PROBE
from drivers.source import Channel
from service.metering.channels import plain


@dataclass(frozen=True, slots=True)
class ChannelMeaning:
    quantity: str
    """`v` or `i`."""
    terminal: str = ""
    """`a`, `b`, `c`, `n`, or a pair such as `ab`; empty if nothing says."""
    family: str = ""
    """The rest of the name, which the channels of one three-phase set share."""

    @property
    def role(self) -> str:
        return self.quantity + self.terminal


LABELLED = "(labelled)"
"""The family of channels whose phase is known only from their label."""
PROBED = "(probed)"
"""The family of a simulator's probes whose phase is not known."""

_UNITS = {
    "v": "v",
    "volt": "v",
    "volts": "v",
    "a": "i",
    "amp": "i",
    "amps": "i",
    "ampere": "i",
    "amperes": "i",
}
_VOLTAGE = "voltage|volts?|tensao|tension|tensione|voltaje|spannung"
_CURRENT = "current|amps?|corrente|corriente|courant|strom"
_GAP = r"[\s_.\-]*"
_PHASE = rf"(?:(?:phase|fase|ph|line){_GAP})?l?"
_TERMINAL = (
    # "Va_B1" is phase A of bus B1, as Simulink names it.
    r"(?P<terminal>[abc](?!_[abc]\d)[_\-]?[abc]|[123](?:[_\-]?l)?[123](?!\d)|[abc]|[123](?!\d)|n(?:eutral|eutro)?)"
    r"(?:[_\-]?[nge])?"
)
_PATTERNS = [
    re.compile(rf"(?<![a-z])(?P<quantity>{_VOLTAGE}|{_CURRENT}|[vui]){_GAP}{_PHASE}{_TERMINAL}(?![a-z])"),
    # "Phase A voltage", "L1_I". A bare digit in front is a column's number, not a phase.
    re.compile(
        rf"(?<![a-z0-9])(?!\d){_PHASE}{_TERMINAL}{_GAP}(?P<quantity>{_VOLTAGE}|{_CURRENT}|(?<![a-z])[vui])(?![a-z0-9])"
    ),
]
_BARE = re.compile(rf"(?<![a-z])(?P<quantity>{_VOLTAGE}|{_CURRENT})(?![a-z])|^(?P<letter>[vui])(?:\(t\))?$")
_NOT_A_WAVEFORM = re.compile(r"(?<![a-z])(mag|magnitude|ang|angle|angulo|rms|thd|freq|frequency|dc)(?![a-z])")
_RESIDUAL = re.compile(r"(?<![a-z])[vui]_?[0o](?![a-z0-9])")
_NUMBERING = re.compile(r"^[a-z]{0,2}\d+[\s_.:\-]+")
_BRACKETS = re.compile(r"\s*[(\[](?:[km]?v[)\]]|[km]a[)\]]|a[)\]](?=$| [abc123]$))")
# Relays in the French tradition write the voltage from line 1 to line 2 as U21.
_PAIRS = {"21": "ab", "32": "bc", "13": "ca"}
_LETTERS = str.maketrans("123", "abc")


def unnumbered(name: str) -> str:
    """Without a leading column or input number, as in `45-Va` and `F5-VA`."""
    return _NUMBERING.sub("", name)


def meanings(channels: Sequence[Channel]) -> dict[str, ChannelMeaning]:
    """By name, for each channel that looks like the waveform of a voltage or a current."""
    found: dict[str, ChannelMeaning] = {}
    phaseless: list[tuple[Channel, str, str]] = []
    for channel in channels:
        name, unit = _BRACKETS.sub("", plain(channel.name)), plain(channel.unit)
        if _NOT_A_WAVEFORM.search(name) or _RESIDUAL.search(name) or (unit and unit not in _UNITS):
            continue
        quantity = _UNITS.get(unit, "")
        probe = None if quantity else PROBE.fullmatch(plain(channel.name))
        if probe:
            name, quantity = probe[0], probe[1]
        elif name == "i" and any(plain(other.name) == "i(b)" for other in channels):
            name = plain(channel.name)  # Beside "i(b)", the brackets of "i(a)" hold a phase.
        declared = _declared_terminal(channel)
        if meaning := _from_name(name, quantity):
            # A line voltage is often labelled with one of its two phases.
            agrees = not declared or set(declared) <= set(meaning.terminal)
            found[channel.name] = meaning if agrees else replace(meaning, terminal=declared, family=LABELLED)
            continue
        if not quantity and (bare := _BARE.search(unnumbered(name))):
            quantity = _quantity(bare["quantity"] or bare["letter"])
        if quantity and declared:
            found[channel.name] = ChannelMeaning(quantity, declared, LABELLED)
            continue
        if quantity:
            found[channel.name] = ChannelMeaning(quantity, family=PROBED if probe else "")
        phaseless.append((channel, unnumbered(name), quantity))
    return found | _three_phase_sets(phaseless)


def is_sibling(name: str, terminal: str, other: str, other_terminal: str) -> bool:
    """Whether two names differ only in their phases' letters, as `VAY` and `VBY` do."""
    name, other = unnumbered(plain(name)), unnumbered(plain(other))
    if len(name) != len(other) or name == other:
        return False
    differences = {pair for pair in zip(name, other, strict=True) if pair[0] != pair[1]}
    return any(
        differences <= set(zip(terminal.translate(letters), other_terminal.translate(letters), strict=False))
        for letters in (str.maketrans("abc", "abc"), str.maketrans("abc", "rst"))
    )


def _declared_terminal(channel: Channel) -> str:
    label = re.fullmatch(rf"[vui]?{_PHASE}{_TERMINAL}", plain(channel.phase))
    # Some relays put the number of the input where the phase belongs.
    return _terminal(label["terminal"]) if label and not channel.phase.strip().isdigit() else ""


def _from_name(name: str, quantity: str) -> ChannelMeaning | None:
    matches = [
        match
        for pattern in _PATTERNS
        for match in pattern.finditer(name)
        if quantity in ("", _quantity(match["quantity"]))
    ]
    if not matches:
        return None
    # In "U1_Ia" the number names a unit and the letter the phase.
    match = min(matches, key=lambda match: match["terminal"][0].isdigit())
    family = name[: match.start()] + "*" + name[match.end() :]
    return ChannelMeaning(_quantity(match["quantity"]), _terminal(match["terminal"]), family)


def _three_phase_sets(channels: Sequence[tuple[Channel, str, str]]) -> dict[str, ChannelMeaning]:
    """Names that differ in one letter only, A B C or R S T: `VGERA`, `VGERB`, `VGERC`.

    A branch that is named after its two nodes has the letter twice: `BUSA-LN1A`.
    """
    families: dict[tuple[str, str, str], list[tuple[str, str]]] = defaultdict(list)
    for channel, name, known in channels:
        quantity = known or (_quantity(name[0]) if name.startswith(("v", "u", "i")) else "")
        for alphabet in ("abc", "rst") if quantity else ():
            for terminal, letter in zip("abc", alphabet, strict=True):
                places = [place for place, each in enumerate(name) if each == letter]
                for chosen in (*combinations(places[-6:], 2), *combinations(places, 1)):
                    family = "".join("*" if place in chosen else each for place, each in enumerate(name))
                    families[quantity, family, alphabet].append((terminal, channel.name))
    return {
        name: ChannelMeaning(quantity, terminal, family)
        for (quantity, family, _), members in families.items()
        if len({terminal for terminal, _ in members}) == 3
        for terminal, name in members
    }


def _quantity(word: str) -> str:
    return "i" if re.fullmatch(f"{_CURRENT}|i", word) else "v"


def _terminal(text: str) -> str:
    if text.startswith("n"):
        return "n"
    text = re.sub(r"[_\-l]", "", text)
    return _PAIRS.get(text, text.translate(_LETTERS))
