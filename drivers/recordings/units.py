"""Units as files spell them."""

from __future__ import annotations

import re
import unicodedata

_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "к": 1e3, "m": 1e-3, "milli": 1e-3, "mili": 1e-3, "м": 1e-3}
_PREFIXES |= {"u": 1e-6, "μ": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9}
_PREFIXES |= {"千": 1e3, "毫": 1e-3, "кило": 1e3}
_LONG_TIMES = {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_SPELLINGS = {
    "V": r"v|volts?|в|вольт|伏特?",
    "A": r"a|amps?|amp[eè]res?|а|ампер|安培?",
    "s": r"s|secs?|seconds?|seg|segundos?|sekunden?|с",
}
_OTHER_UNIT = re.compile(
    r"(?i)(?<![^\W_])(p\.? ?u\b\.?|per[ _-]unit|о\.е\.?|counts|lsb|digits)(?![^\W_])|(%)"
    r"|\[(?![abcnrst]{1,2}\]|l?\d)([^\[\]]+)\]$"
    r"|\((\w{1,2}[vв]|[^\Wiuvc]{1,2}[aа]|[km]?[va] ?rms|\w+/\w+|[km][va][ _.,-][^()]*|[va][ _]sec\w*)\)$"
)
_QUALIFIER = r"[ _]?(?:ac|pk|peak)|[ _](?:pri|prim|primary)\.?|\."
PROBE = re.compile(r"(?i)([vi])\(([^()]+)\)")
"""SPICE's name for a node's voltage or a part's current, as in `v(out)` and `I(R1)`."""


def base_unit(text: str) -> tuple[str, float]:
    """`V`, `A` or `s`, and the factor that converts to it. Any other unit comes back as it is, with 1."""
    written = unicodedata.normalize("NFKC", text).strip().strip("()[]").strip()
    # A few Cyrillic letters are too few to tell a file's code page by.
    if re.fullmatch("[êÊìÌ]?[ÂÀ]", written):
        written = written.encode("cp1252").decode("cp1251")
    if written in ("MV", "МВ"):
        return "V", 1e6
    if written in _LONG_TIMES:
        return "s", _LONG_TIMES[written]
    for unit, spelling in _SPELLINGS.items():
        match = re.fullmatch(rf"({'|'.join(_PREFIXES)}) ?(?:{spelling})(?:{_QUALIFIER})?", written.lower())
        if match:
            return unit, _PREFIXES[match[1]]
    return written, 1.0


def unit_pair(text: str) -> tuple[str, float, float] | None:
    """For two units, as in `V/kV`: the base unit, the secondary's factor and the primary's."""
    sides = [base_unit(side) for side in text.split("/")]
    if len(sides) != 2 or sides[0][0] != sides[1][0] or sides[0][0] not in ("V", "A"):
        return None
    return sides[0][0], min(sides[0][1], sides[1][1]), max(sides[0][1], sides[1][1])


def unknown_unit(name: str, unit: str) -> str:
    """The unit that a channel has, or that its name shows, if that is not volts or amperes."""
    if unit:
        return "" if unit in ("V", "A") else unit
    found = _OTHER_UNIT.search(name)
    return found[found.lastindex or 0] if found else ""


def unit_in_name(name: str) -> tuple[str, float]:
    """The unit in a column's name, as in `Va (kV)`, `Ia [A]`, `t/ms` or `Va_kV`."""
    name = unicodedata.normalize("NFKC", name)
    if probe := PROBE.fullmatch(name):
        # In "v(a)" and "v(na)" the brackets hold a node, not amperes.
        unit, factor = base_unit(probe[2])
        return (unit, factor) if unit == ("V" if probe[1] in "vV" else "A") else ("", 1.0)
    is_time = re.match(r"(?i)(?!tens|temp[^os])t|zeit|x|rel|elapsed|время|时间", name)
    for bracket in reversed(re.findall(r"[(\[]([^()\[\]]*)[)\]]", name)):
        unit, factor = base_unit(bracket)
        is_phase = bracket in ("A", "a") and re.match(r"(?i)v|u|tens", name)  # as in "Voltage (A)"
        if (unit in ("V", "A") and not is_phase) or (unit == "s" and (is_time or factor <= 1)):
            return unit, factor
    *before, word = re.split(r"[\s_/,-]+", name)
    unit, factor = base_unit(word)
    # A lone letter may as well name a phase, "Ua" a signal, and "Bus 220 kV" a voltage level.
    if not before or re.fullmatch(r"\d[\d.]+", before[-1]) or word.lower() in ("ua", "na") or word == "ma":
        return "", 1.0
    return (
        (unit, factor)
        if (is_time and unit == "s") or (unit in ("V", "A") and len(word.strip("()[]")) > 1)
        else ("", 1.0)
    )
