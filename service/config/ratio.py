"""A transformer's or sensor's ratio, as its nameplate gives it."""

from __future__ import annotations

import math
import re

_SIDE = r"(\d{1,9}(?:\.\d{1,9})?)(?:([km]?)[va]|(k))?(/(?:√3|sqrt3|sqrt\(3\)))?"
_RATIO = re.compile(rf"{_SIDE}[:/]{_SIDE}")
_PREFIXES = {"k": 1e3, "m": 1e-3}


def sides(ratio: object) -> tuple[float, float]:
    """The primary and the secondary of "200:5", "200/5 A" or "13.8 kV:115 V"."""
    text = "".join(ratio.split()).lower() if isinstance(ratio, str) else ""
    if "," in text:
        raise ValueError('write decimals with a point, and thousands with no separator, as in "13800:115"')
    if not (found := _RATIO.fullmatch(text)):
        raise ValueError('should be primary:secondary in quotes, such as "200:5"')
    return _value(*found.groups()[:4]), _value(*found.groups()[4:])


def _value(number: str, prefix: str | None, bare_prefix: str | None, root3: str | None) -> float:
    prefix = prefix or bare_prefix or ""
    # On a Brazilian or German nameplate, 13.800 V is 13800 V.
    if not prefix and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", number):
        whole = number.replace(".", "")
        raise ValueError(f"{number} could be {whole} or a decimal; write {whole} or {number}0")
    if float(number) == 0:
        raise ValueError("neither side can be 0")
    return float(number) * _PREFIXES.get(prefix, 1) / (math.sqrt(3) if root3 else 1)
