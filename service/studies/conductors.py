"""The resistance of aluminium and copper conductors at 55 °C."""

from __future__ import annotations

import math
import re
from typing import Literal

Material = Literal["aluminium", "copper"]

_CELSIUS = 55
_PER_KELVIN = {"aluminium": 0.00403, "copper": 0.00393}
_COPPER_RESISTIVITY = 17.241
"""Ω·mm²/km, of annealed copper at 20 °C."""
_STRANDING = 1.02
"""A twisted strand is this much longer than its cable."""
_WORDS: dict[str, Material] = {
    **dict.fromkeys(("ALUMINIUM", "ALUMINUM", "ALUMÍNIO", "ALUMINIO", "AL"), "aluminium"),
    **dict.fromkeys(("COPPER", "COBRE", "CU"), "copper"),
}

# Aluminium at 55 °C, from ANEEL's PRODIST Module 7.
OHMS_PER_KM = {
    "6 AWG": 2.469,
    "4 AWG": 1.551,
    "3 AWG": 1.229,
    "2 AWG": 0.975,
    "1 AWG": 0.774,
    "1/0 AWG": 0.613,
    "2/0 AWG": 0.486,
    "3/0 AWG": 0.386,
    "4/0 AWG": 0.306,
    "250 MCM": 0.259,
    "266.8 MCM": 0.245,
    "300 MCM": 0.217,
    "336.4 MCM": 0.195,
    "350 MCM": 0.185,
    "397.5 MCM": 0.165,
    "450 MCM": 0.145,
    "477 MCM": 0.138,
    "500 MCM": 0.131,
    "556.5 MCM": 0.119,
}

# IEC 60228, class 2 (stranded), at 20 °C: mm² to Ω/km. From secondary sources, not the standard's own text.
_MM2 = (1.5, 2.5, 4, 6, 10, 16, 25, 35, 50, 70, 95, 120, 150, 185, 240, 300, 400, 500, 630, 800, 1000)
_COPPER = (
    *(12.1, 7.41, 4.61, 3.08, 1.83, 1.15, 0.727, 0.524, 0.387, 0.268, 0.193, 0.153, 0.124),
    *(0.0991, 0.0754, 0.0601, 0.0470, 0.0366, 0.0283, 0.0221, 0.0176),
)
_ALUMINIUM_FROM_10 = (
    *(3.08, 1.91, 1.20, 0.868, 0.641, 0.443, 0.320, 0.253, 0.206),
    *(0.164, 0.125, 0.100, 0.0778, 0.0605, 0.0469, 0.0367, 0.0291),
)


def _area(name: str) -> float:
    """In mm², by the definitions of the gauge and of the circular mil."""
    size, unit = name.split()
    if unit == "MCM":
        return float(size) * 1000 * math.pi / 4 * 0.0254**2
    gauge = 1 - int(size[0]) if size.endswith("/0") else int(size)
    return math.pi / 4 * (0.127 * math.pow(92, (36 - gauge) / 39)) ** 2


def _warm(material: Material, cold: dict[str, float]) -> dict[str, float]:
    return {name: ohms * (1 + _PER_KELVIN[material] * (_CELSIUS - 20)) for name, ohms in cold.items()}


_METRIC = [f"{size} mm2" for size in _MM2]
_GAUGES = ["14 AWG", "12 AWG", "10 AWG", "8 AWG", *OHMS_PER_KM]
_TABLES = {
    "aluminium": OHMS_PER_KM | _warm("aluminium", dict(zip(_METRIC[4:], _ALUMINIUM_FROM_10, strict=True))),
    "copper": _warm(
        "copper",
        {name: _STRANDING * _COPPER_RESISTIVITY / _area(name) for name in _GAUGES}
        | dict(zip(_METRIC, _COPPER, strict=True)),
    ),
}


def conductor_named(text: str) -> str:
    """The table's name for `4/0`, `336,4 kcmil` or `Cu 95mm²`, and after it the metal if the text has one.

    Raises ValueError, with the choices.
    """
    wanted = re.sub(r"[\s#_^-]", "", text).upper().replace(",", ".").replace("KCMIL", "MCM")
    wanted = re.sub(r"SQMM|MM[2²]?", "MM2", wanted)
    metal = ""
    if word := next((each for each in _WORDS if wanted.startswith(each) or wanted.endswith(each)), None):
        wanted, metal = wanted.replace(word, "", 1).strip("."), f" {_WORDS[word]}"
    for name in _TABLES["copper"]:
        size, unit = name.upper().split()
        # A bare 6 or 300 is a gauge, so a metric size needs its unit.
        if wanted in (size + unit, unit + size) or (wanted == size and name in OHMS_PER_KM):
            return name + metal
    only_copper = [name for name in _TABLES["copper"] if name not in _TABLES["aluminium"]]
    raise ValueError(
        f"there is no such conductor; choose from: {', '.join(_TABLES['aluminium'])}; "
        f"and in copper also {', '.join(only_copper)}"
    )


def material_named(text: object) -> Material:
    if (material := _WORDS.get(str(text).strip().upper())) is None:
        raise ValueError("should be aluminium or copper")
    return material


def material_in(name: str) -> Material | None:
    return _WORDS.get(name.rpartition(" ")[2].upper())


def resistance_of(name: str, metres: float, material: Material = "aluminium") -> float:
    """`material` is for a name that has none. Raises ValueError for a size that is not made of it."""
    material = material_in(name) or material
    size = name.removesuffix(f" {material}")
    if size not in _TABLES[material]:
        raise ValueError(f"the table has {size} only in copper; write it as '{size} Cu'")
    return _TABLES[material][size] * metres / 1000
