"""`pqmeter watch`."""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from service.cli.login import UsernameOption, config_for
from service.cli.options import ConfigOption
from service.cli.readout import line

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
    async for record in meter.updates():
        if record is not None:
            print(line(record), flush=True)
        elif meter.online != online:
            online = meter.online
            if online is not None:
                print(f"meter {name} is {'online' if online else 'offline'}", file=sys.stderr)
