"""A recording's strings, signals and inverters as tables for people."""

from __future__ import annotations

from collections import Counter

from rich import box
from rich.table import Table
from rich.text import Text

from dsp import Result, Solar
from dsp.solar.inverters import doubts, ratios
from dsp.solar.parts import LEAST_AMPERES, LEAST_VOLTS
from service.cli.readout import UNDEFINED, fixed, scaled
from service.metering.means import AVERAGED, PeriodMeans
from service.terminal import Printout


class SolarSummary:
    def __init__(self, solar: Solar) -> None:
        self._solar = solar
        self._wholes = {name: PeriodMeans() for name in solar.types}
        self._alarms: Counter[tuple[str, str]] = Counter()

    def add(self, result: Result) -> None:
        if result.type in AVERAGED:
            self._wholes[result.circuit].add(result)
        elif result.get("kind") == "alarm" and result["state"] == "started":
            self._alarms[result["rule"], result.circuit] += 1

    def render(self) -> str:
        strings = _table("String", "Voltage", "Current", "Power", "Forward", "Reverse")
        for string in self._solar.strings:
            whole = self._wholes[string.name]
            means = (scaled(whole.means.get(name), unit) for name, unit in zip("vip", "VAW", strict=True))
            totals = (scaled(whole.last.get(f"energy_{way}"), "Wh") for way in ("forward", "reverse"))
            self._add_row(strings, string.name, *means, *totals)
        signals = _table("Signal", "Unit", "Mean", "Lowest", "Highest")
        for signal in self._solar.signals:
            whole = self._wholes[signal.name]
            values = [whole.means.get("mean"), *(whole.extremes or (None, None))]
            cells = (UNDEFINED if value is None else f"{value:.5g}" for value in values)
            self._add_row(signals, signal.name, signal.unit, *cells)
        notes = [
            f"String {string.name} takes power in. One of its sensors may be reversed."
            for string in self._solar.strings
            if _takes_power_in(self._wholes[string.name])
        ]
        inverters = _table("Inverter", "DC", "AC", "Efficiency", "Performance ratio")
        for inverter in self._solar.inverters:
            p_dc, p_ac, sun = map(self._wholes[inverter.name].means.get, AVERAGED["yield"])
            figures = ratios(p_dc, p_ac, sun, inverter.peak_power)
            notes += doubts(inverter.name, [figures])
            percents = (fixed(each, 2, "%") for each in figures)
            self._add_row(inverters, inverter.name, scaled(p_dc, "W"), scaled(p_ac, "W"), *percents)
        console = Printout()
        for table in (strings, signals, inverters):
            if table.rows:
                console.print(table, "")
        for note in notes:
            console.print(Text(note))
        for (rule, name), count in self._alarms.items():
            times = "once" if count == 1 else f"{count} times"
            console.print(Text(f"Alarm {rule} was raised on {name} {times}."))
        return console.text()

    def _add_row(self, table: Table, name: str, *cells: str) -> None:
        table.add_row(*map(Text, (name, *cells, " ".join(self._wholes[name].flags) or "none")))


def _takes_power_in(string: PeriodMeans) -> bool:
    volts, amperes, watts = (string.means.get(name, 0.0) for name in AVERAGED["dc"])
    return watts < 0 and abs(volts) >= LEAST_VOLTS and abs(amperes) >= LEAST_AMPERES


def _table(first: str, *headings: str) -> Table:
    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in (*headings, "Flags"):
        table.add_column(heading, justify="right", overflow="fold")
    return table
