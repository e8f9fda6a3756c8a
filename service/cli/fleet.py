"""`pqmeter fleet`."""

from __future__ import annotations

import json
import sys
import time
from typing import TYPE_CHECKING, Annotated, Any

from service.cli.login import UsernameOption, config_for
from service.cli.options import ConfigOption, JsonOption, option
from service.cli.readout import text
from service.errors import InputError

if TYPE_CHECKING:
    from service.outputs.mqtt.fleet import Meter

_SHOWN = 5


def fleet(
    config_file: ConfigOption = None,
    username: UsernameOption = None,
    wait: Annotated[
        float, option("--wait", "SECONDS", "The longest wait for the meters' health; 12 by default.")
    ] = 12.0,
    as_json: JsonOption = False,
) -> None:
    """List every meter on the broker: status, version, mode, problems and alarms."""
    import asyncio

    from service.outputs.mqtt.fleet import survey

    if not 0 <= wait <= 3600:
        raise InputError(f"--wait {wait:g}: should be 0 to 3600 seconds")
    mqtt = config_for(config_file, username).mqtt
    found = asyncio.run(survey(mqtt, wait))
    meters = [found.meters[name] for name in sorted(found.meters)]
    if as_json:
        print(json.dumps({"time": time.time(), "meters": meters}))
    elif meters:
        print(_table(meters), end="")
    if found.overflowed:
        print(f"Only the first {len(meters)} meters are listed.", file=sys.stderr)
    if not meters:
        access = f" that {mqtt.username} may read" if mqtt.username else ""
        print(f"The broker at {mqtt.address} has no meter{access}.", file=sys.stderr)


def _table(meters: list[Meter]) -> str:
    from rich.table import Table

    from service.terminal import Printout

    table = Table(box=None, pad_edge=False)
    for heading in ("Meter", "Status", "Version", "Mode", "Problems", "Alarms"):
        table.add_column(heading, overflow="fold")
    for meter in meters:
        alarms = meter["alarms"] and [_alarm(each) for each in meter["alarms"]]
        cells = (text(meter[key])[:64] for key in ("meter", "status", "version", "mode"))
        table.add_row(*cells, _listed(meter["problems"]), _listed(alarms))
    out = Printout()
    if not sys.stdout.isatty():
        out.width = 10_000  # a line for each meter, for grep
    out.print(table)
    return out.text()


def _alarm(alarm: dict[str, Any]) -> str:
    circuit = f" on {text(alarm['circuit'])}" if alarm["circuit"] else ""
    seen = ", acknowledged" if alarm["acknowledged"] else ""
    return f"{text(alarm['rule'])}{circuit} ({text(alarm['severity'])}{seen})"


def _listed(items: list[str] | None) -> str:
    if items is None:
        return text(None)
    more = f" and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return (", ".join(map(text, items[:_SHOWN])) + more) or "none"
