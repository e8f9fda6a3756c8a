"""`pqmeter watch`."""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from service.cli.login import UsernameOption, config_for
from service.cli.options import ConfigOption
from service.cli.readout import alarm_line, line, text

if TYPE_CHECKING:
    from service.outputs.mqtt.remote import RemoteMeter


def watch(config_file: ConfigOption = None, username: UsernameOption = None) -> None:
    """Show a running meter's values live. A table on a terminal; in a pipe, a line for each record."""
    import asyncio

    from service.outputs.mqtt.remote import remote_meter

    config = config_for(config_file, username)

    async def follow() -> None:
        async with remote_meter(config) as meter:
            if sys.stdout.isatty():
                from service.cli.live_table import show_table

                await show_table(meter, config.meter.id)
            else:
                await _print_lines(meter, config.meter.id)

    with suppress(KeyboardInterrupt):
        asyncio.run(follow())


async def _print_lines(meter: RemoteMeter, name: str) -> None:
    online = meter.online
    shown: dict[str, str] = {}
    async for record in meter.updates():
        before, shown = shown, {text(each.get("event_id")): alarm_line(each) for each in meter.active_alarms}
        news = [f"alarm, {now}" for event_id, now in shown.items() if before.get(event_id) != now]
        for each in (*news, *(f"alarm {event_id} cleared" for event_id in before if event_id not in shown)):
            print(each, file=sys.stderr)
        if record is not None:
            print(line(record), flush=True)
        elif meter.online != online:
            online = meter.online
            if online is not None:
                print(f"meter {name} is {'online' if online else 'offline'}", file=sys.stderr)
