"""A statement of energy as text for people."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from service.energy.statement import Row, Statement

_LABEL_LENGTH = {"hour": 25, "day": 10, "month": 7, "year": 4}
_NONE = "-"


def render(statement: Statement) -> str:
    names = " ".join(filter(None, (statement["meter"], statement["circuit"])))
    parts = [f"Energy of {names or 'the circuit'} by {statement['by']}, in {statement['timezone']}"]
    if total := statement["total"]:
        rows = [(_time(row["start"][: _LABEL_LENGTH[statement["by"]]]), row) for row in statement["rows"]]
        every = [*rows, ("Total", total)]
        if "ac_energy" in total:
            parts.append(_table([{"": label, **_yield(row), **_flags(row)} for label, row in every]))
        elif statement.get("dc"):
            parts.append(_table([{"": label, **_string(row), **_flags(row)} for label, row in every]))
        else:
            parts.append(_table([{"": label, **_energy(row), **_more(row)} for label, row in every]))
        for name in total.get("inverters", ()):
            table = _table([{"": label, **_yield(row["inverters"][name])} for label, row in every])
            parts.append(f"Inverter {name}\n{table}")
        if "posts" in total:
            unit = f" {statement['currency']}" if statement["currency"] else ""
            # A bill is for a month, so each month or year has its own posts.
            bills = [
                *(rows if statement["by"] in ("month", "year") and len(rows) > 1 else ()),
                ("Total", total),
            ]
            lines = [
                {"": label, "Post": name, **_energy(post), **_charges(post, unit)}
                for label, row in bills
                for name, post in [*row["posts"].items(), ("(all)", row)]
            ]
            parts.append(_table(lines))
            if total["reactive_cost"]:
                parts.append(f"The reactive excess costs {total['reactive_cost']:.2f}{unit}.")
    return "\n\n".join(filter(None, [*parts, "\n".join(statement["notes"])])) + "\n"


def _energy(row: Row) -> dict[str, str]:
    return {
        "Import kWh": _number(row["forward"], 1000),
        "Export kWh": _number(row["reverse"], 1000),
        "Demand kW": _number(row["demand_forward"], 1000),
        "Demand at": _time((row["demand_forward_at"] or _NONE)[:16]),
        "Export kW": _number(row["demand_reverse"], 1000),
        "Export at": _time((row["demand_reverse_at"] or _NONE)[:16]),
        **_coverage(row),
    }


def _string(row: Row) -> dict[str, str]:
    names = {"forward": "Generated kWh", "reverse": "Taken in kWh", "demand_forward": "Highest 15 min kW"}
    return {title: _number(row[key], 1000) for key, title in names.items()} | _coverage(row)


def _yield(row: Row) -> dict[str, str]:
    return {
        "DC kWh": _number(row["dc_energy"], 1000),
        "AC kWh": _number(row["ac_energy"], 1000),
        "Yield kWh/kWp": _number(row["yield"], 1),
        "Irradiation kWh/m²": _number(row["irradiation"], 1000),
        "Efficiency %": _number(row["efficiency"], 1, 2),
        "Performance ratio %": _number(row["performance_ratio"], 1, 1),
        **_coverage(row),
    }


def _coverage(row: Row) -> dict[str, str]:
    # Rounded down, so that only a whole row reads 100.
    coverage = None if row["coverage"] is None else math.floor(row["coverage"] * 10) / 10
    return {"Coverage %": _number(coverage, 1, 1)}


def _flags(row: Row) -> dict[str, str]:
    return {"Flags": " ".join(row["flags"])}


def _more(row: Row) -> dict[str, str]:
    reactive = {f"Q{n} kvarh": _number(row[f"reactive_q{n}"], 1000, 2) for n in (1, 2, 3, 4)}
    return reactive | _flags(row)


def _charges(row: Row, unit: str) -> dict[str, str]:
    return {
        "Reactive excess kWh": _number(row["reactive_excess"], 1000),
        f"Cost{unit}": _number(row["import_cost"], 1, 2),
        f"Credit{unit}": _number(row["export_credit"], 1, 2),
    }


def _number(value: float | None, divisor: float, decimals: int = 3) -> str:
    return _NONE if value is None else f"{value / divisor:.{decimals}f}"


def _time(iso: str) -> str:
    return f"{iso[:16]} {iso[19:]}".replace("T", " ").strip()


def _table(lines: list[dict[str, str]]) -> str:
    """Laid out here, since rich takes many seconds over a year of hours, and cuts numbers to fit."""
    widths = {key: max(len(key), *(len(line[key]) for line in lines)) for key in lines[0]}
    if not any(line.get("Flags") for line in lines):
        widths.pop("Flags", None)
    return "\n".join(
        "  ".join(
            line[key].ljust(width) if key in ("", "Post", "Flags") else line[key].rjust(width)
            for key, width in widths.items()
        ).rstrip()
        for line in [{key: key for key in widths}, *lines]
    )
