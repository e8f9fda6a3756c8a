"""`pqmeter alarms`."""

from typing import Annotated, Any

import typer

from service.cli.login import UsernameOption, config_for
from service.cli.options import ConfigOption
from service.errors import InputError


def alarms(
    ack: Annotated[
        str | None, typer.Option(metavar="ID", help="Acknowledge the alarm with this event_id.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who acknowledges it. By default, your login.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False,
    config_file: ConfigOption = None,
    username: UsernameOption = None,
) -> None:
    """List a running meter's active alarms, or acknowledge one."""
    import asyncio
    import json

    from service.cli.readout import alarm_line
    from service.core.commands import ack_command
    from service.outputs.mqtt.remote import remote_meter

    if by is not None and ack is None:
        raise InputError("--by goes with --ack")
    command = None if ack is None else ack_command(ack, (username or _login()) if by is None else by)
    config = config_for(config_file, username)

    async def ask() -> dict[str, Any]:
        async with remote_meter(config) as meter:
            if command is not None:
                await meter.acknowledge(command)
            return await meter.alarm_list()

    found = asyncio.run(ask())
    print(
        json.dumps(found) if as_json else "\n".join(map(alarm_line, found["active"])) or "No active alarms."
    )


def _login() -> str | None:
    from getpass import getuser

    try:
        return getuser()
    except (KeyError, OSError):
        return None
