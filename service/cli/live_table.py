"""What `pqmeter watch` shows on a terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rich import box
from rich.console import Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from service.cli.readout import SOLAR_LINES, alarm_line, fixed, flags, moment, reading, solar_readings, text
from service.config.models import MAX_CIRCUITS
from service.config.solar import MOST
from service.outputs.mqtt.remote import RemoteMeter

if TYPE_CHECKING:
    from service.core.records import Record

# Label, the phases' field less its suffix, the whole circuit's field.
_ROWS = (
    ("Voltage", "v", "v_effective"),
    ("Current", "i", "i_effective"),
    ("Active power", "p", "p"),
    ("Reactive power", "q", "q"),
    ("Apparent power", "s", "s"),
    ("Power factor", "pf", "pf"),
    ("Voltage THD", "thd_v", "thd_v"),
    ("Current THD", "thd_i", "thd_i"),
)
_ALARM_LINES = 3
_MODES = {"MO01": ("MO01 normal", "green"), "MO02": (" MO02 ALARM ", "bold white on red")}


async def show_table(meter: RemoteMeter, name: str) -> None:
    latest: dict[str, Record] = {}
    with Live(_screen(meter, name, latest), auto_refresh=False) as live:
        live.refresh()
        async for record in meter.updates():
            if record is not None:
                latest[text(record.get("circuit"))] = record
                if len(latest) > MAX_CIRCUITS + sum(MOST.values()):
                    del latest[next(iter(latest))]
            live.update(_screen(meter, name, latest), refresh=True)


def _screen(meter: RemoteMeter, name: str, latest: dict[str, Record]) -> RenderableType:
    status = ("online", "green") if meter.online else ("OFFLINE: these values are old", "bold red")
    heading = Text.assemble((f"Meter {name}", "bold"), "   ", status, "   ", _MODES.get(meter.mode or "", ""))
    alarms = _alarms(meter.active_alarms)
    if not latest:
        return Group(heading, *alarms, Text("Waiting for the first record...", "dim"))
    # Tables by phase for more than one circuit would not fit a terminal's 24 lines.
    circuits = dict(
        [each for each in latest.items() if each[1].get("type") not in SOLAR_LINES][-MAX_CIRCUITS:]
    )
    body = []
    if circuits:
        body.append(_phases(*next(iter(circuits.items()))) if len(circuits) == 1 else _circuits(circuits))
    if solar := {name: record for name, record in latest.items() if record.get("type") in SOLAR_LINES}:
        body.append(_solar(solar))
    return Group(heading, *alarms, *body)


def _solar(latest: dict[str, Record]) -> RenderableType:
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    # Inverters first, since a terminal may be too short for all the strings.
    for name, record in sorted(
        latest.items(), key=lambda each: (each[1]["type"] != "yield", each[1]["type"], each[0])
    ):
        table.add_row(Text(name), Text(solar_readings(record)), Text(" ".join(flags(record)), "bold yellow"))
    return table


def _alarms(active: list[Record]) -> list[Text]:
    lines = [
        Text(alarm_line(alarm), "yellow" if alarm.get("acknowledged") else "bold red", no_wrap=True)
        for alarm in active[:_ALARM_LINES]
    ]
    more = len(active) - len(lines)
    return lines + [Text(f"and {more} more; pqmeter alarms lists them all", "bold red")] * (more > 0)


def _phases(circuit: str, record: Record) -> RenderableType:
    phases = [phase for phase in "abc" if record.get(f"v_{phase}") is not None]
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(Text(circuit))
    for heading in (*(f"Phase {phase.upper()}" for phase in phases), "System"):
        table.add_column(heading, justify="right", min_width=12)
    for label, stem, whole in _ROWS:
        table.add_row(label, *(reading(record, f"{stem}_{x}") for x in phases), reading(record, whole))
    footer = Text(
        f"  {reading(record, 'frequency')}   {moment(record.get('end'))}\n"
        f"  Energy: {reading(record, 'energy_forward')} forward, "
        f"{reading(record, 'energy_reverse')} reverse"
    )
    if doubts := flags(record):
        footer.append(f"\n  Flagged: {', '.join(doubts)}", "bold yellow")
    return Group(table, footer)


def _circuits(latest: dict[str, Record]) -> RenderableType:
    table = Table("Circuit", box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    for heading in ("Hz", "P", "Q", "PF", "THD V", "THD I"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Flags", style="bold yellow")
    for circuit, record in sorted(latest.items()):
        table.add_row(
            Text(circuit),
            fixed(record.get("frequency"), 3),
            *(reading(record, field, ratio_decimals=3) for field in ("p", "q", "pf", "thd_v", "thd_i")),
            Text(" ".join(flags(record))),
        )
    return table
