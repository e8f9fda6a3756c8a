"""A summary record as a table for people."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rich import box
from rich.console import RenderableType
from rich.table import Table

from dsp.catalog import FLAGS
from service.cli.readout import unit_of
from service.commissioning.rotation import rotation_note, spelt
from service.terminal import Printout
from service.times import is_date, local

if TYPE_CHECKING:
    from dsp import Circuit, Result

_LINE_PAIRS = {"a": "ab", "b": "bc", "c": "ca"}
# The label, each conductor's field ({x} its letter, {xy} its line pair), and the total's field.
_SECTIONS = (
    (
        ("Voltage", "v_{x}", "v_effective"),
        ("Line voltage (AB BC CA)", "v_{xy}", ""),
        ("Current", "i_{x}", "i_effective"),
    ),
    (
        ("Active power P", "p_{x}", "p"),
        ("Reactive power Q", "q_{x}", "q"),
        ("Apparent power S", "s_{x}", "s"),
        ("Power factor", "pf_{x}", "pf"),
    ),
    (
        ("Voltage THD", "thd_v_{x}", "thd_v"),
        ("Voltage THDS", "thds_v_{x}", ""),
        ("Current THD", "thd_i_{x}", "thd_i"),
        ("Current THDS", "thds_i_{x}", ""),
        ("Voltage unbalance", "", "v_unbalance"),
        ("Current unbalance", "", "i_unbalance"),
    ),
    (
        ("Energy forward", "", "energy_forward"),
        ("Energy reverse", "", "energy_reverse"),
        *((f"Reactive energy Q{n}", "", f"reactive_energy_q{n}") for n in (1, 2, 3, 4)),
    ),
)


def render_summary(summary: Result, circuit: Circuit, findings: Iterable[RenderableType] = ()) -> str:
    values = summary.values
    conductors = circuit.phases + ("" if values["v_n"] is None and values["i_n"] is None else "n")
    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False)
    table.add_column("", overflow="fold")
    table.add_column("", no_wrap=True)
    for heading in (*conductors.upper(), "Total"):
        table.add_column(heading, justify="right", overflow="fold")
    for section in _SECTIONS:
        for label, each, total in section:
            fields = [each.format(x=x, xy=_LINE_PAIRS.get(x)) for x in conductors] + [total]
            unit = unit_of(total or fields[0])
            numbers = [values.get(field) for field in fields]
            if any(number is not None for number in numbers) and (any(numbers) or "varh" not in unit):
                prefix, cells = scaled_alike(numbers, unit)
                table.add_row(label, prefix + unit, *cells)
        table.add_section()

    console = Printout()
    console.print(f"{circuit.name}: {circuit.wiring}, {circuit.nominal_voltage:g} V nominal", style="bold")
    console.print(_extent(summary), end="\n\n")
    console.print(table)
    if note := rotation_note(summary, circuit):
        console.print(f"\n{note}", style="yellow")
    flags = [f"{flag} ({cause})" if (cause := FLAGS[flag].cause) else flag for flag in summary.flags]
    console.print(f"\nFlags: {', '.join(flags) or 'none'}", style="yellow" if flags else None)
    for part in findings:
        console.print(part)
    return console.text()


def recording_time(seconds: float) -> str:
    if is_date(seconds):
        shown = local(seconds)
        return f"{shown:%Y-%m-%d %H:%M:%S}.{shown.microsecond // 1000:03} {shown:%Z}"
    return f"{seconds:.3f} s"


def _extent(summary: Result) -> str:
    hertz = f" at {summary['frequency']:.3f} Hz" if summary["frequency"] is not None else ""
    span = f"{summary.end - summary.start:.3f} s from {recording_time(summary.start)}"
    rotation = f", rotation {spelt(summary['rotation'])}" if summary["rotation"] else ""
    return f"{summary['cycles']} cycles{hertz}, {span}{rotation}"


def scaled_alike(numbers: Iterable[float | None], unit: str) -> tuple[str, list[str]]:
    """One prefix and one number of decimals for a row, so that its columns can be compared."""
    numbers = list(numbers)
    prefix, scale, decimals = "", 1.0, 2 if unit == "%" else 4
    largest = max(abs(number) for number in numbers if number is not None)
    if unit not in ("", "%") and largest:
        for prefix, scale in (("G", 1e9), ("M", 1e6), ("k", 1e3), ("", 1.0)):  # noqa: B007
            if largest >= 10 * scale:
                break
        decimals = min(6, max(0, 4 - math.floor(math.log10(largest / scale))))
    return prefix, ["" if number is None else f"{number / scale:z.{decimals}f}" for number in numbers]
