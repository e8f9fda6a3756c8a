"""`pqmeter mode`."""

from typing import Annotated

import typer

from service.cli.login import UsernameOption, config_for
from service.cli.options import ConfigOption
from service.errors import InputError


def mode(
    wanted: Annotated[
        str | None,
        typer.Argument(metavar="MODE", help="MO01 (or normal), MO02 (or alarm).", show_default=False),
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Return to MO01 after this time.")
    ] = None,
    config_file: ConfigOption = None,
    username: UsernameOption = None,
) -> None:
    """Print a running meter's mode, or set it."""
    import asyncio

    from service.core.commands import mode_command
    from service.outputs.mqtt.remote import remote_meter

    if wanted is None and duration is not None:
        raise InputError("--duration needs a mode, as in: pqmeter mode MO02 --duration 60")
    command = None if wanted is None else mode_command(wanted, duration=duration)
    config = config_for(config_file, username)

    async def ask() -> str | None:
        async with remote_meter(config) as meter:
            if command is None:
                return meter.mode
            await meter.set_mode(command)
            return command.mode

    print(asyncio.run(ask()))
